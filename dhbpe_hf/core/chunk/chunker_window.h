/* Chunks ASCII 64 bytes at a time, with one bit for each byte.
 *
 * A window always begins at a chunk start, so no state passes between windows. Its rules cover
 * the common cases and mark the rest as `hard`; the plain rule takes over there.
 *
 * chunker.c includes this file once for each instruction set, after defining NAMED, TARGET and
 * the functions load, equal, between, repeats, high and emit. */

TARGET DH_INLINE window NAMED(paper_window)(const uint8_t *p) {
    NAMED(bytes) v = NAMED(load)(p);
    uint64_t letter = BETWEEN('a', 'z') | BETWEEN('A', 'Z') | EQUAL('_');
    uint64_t digit = BETWEEN('0', '9'), member = letter | digit;
    uint64_t white = BETWEEN(9, 13) | BETWEEN(28, 32);
    uint64_t dot = EQUAL('.'), dash = EQUAL('-'), repeat = NAMED(repeats)(v, p);

    uint64_t joiner = (dot | dash | EQUAL('\'')) & AFTER(member) & BEFORE(member);
    uint64_t run = member | joiner, run_start = run & ~AFTER(run);
    uint64_t attribute = dot & ~joiner & ~repeat & BEFORE(letter);
    uint64_t number = digit | ((dot | dash) & AFTER(digit) & BEFORE(digit));
    uint64_t after_number = PAST(run_start & digit, number);
    uint64_t white_start = white & ~AFTER(white);
    uint64_t other_start = ~(run | white | attribute | repeat);
    uint64_t closing_tag = other_start & EQUAL('<') & BEFORE(EQUAL('/'));

    uint64_t takes_space = (run_start & ~AFTER(attribute)) | attribute;
    uint64_t starts = (takes_space & ~AFTER(white_start & EQUAL(' '))) | white_start |
                      (other_start & ~AFTER(closing_tag)) | closing_tag << 2 |
                      (after_number & letter);
    /* Numbers and attributes do not take every joiner that a word does. */
    uint64_t hard = joiner & (after_number | PAST(AFTER(attribute), member));
    return (window){starts, hard | NAMED(high)(v), 0};
}

TARGET DH_INLINE window NAMED(o200k_window)(const uint8_t *p) {
    NAMED(bytes) v = NAMED(load)(p);
    uint64_t lower = BETWEEN('a', 'z'), upper = BETWEEN('A', 'Z'), letter = lower | upper;
    uint64_t digit = BETWEEN('0', '9'), space = EQUAL(' ');
    uint64_t white = BETWEEN(9, 13) | space, newline = EQUAL('\n') | EQUAL('\r');
    uint64_t blank = white & ~newline, symbol = ~(letter | digit | white);

    uint64_t symbol_start = symbol & ~AFTER(symbol) & ~AFTER(space);
    uint64_t line_end = newline & AFTER(symbol); /* punctuation keeps these */
    uint64_t after_line_end = PAST(line_end, newline);
    uint64_t indent = blank & AFTER(newline);
    uint64_t word_start = letter & ~AFTER(letter) & ~AFTER(symbol_start | blank);

    uint64_t starts = word_start | (upper & AFTER(lower)) | (digit & ~AFTER(digit)) | symbol_start |
                      (white & ~AFTER(white) & ~line_end) | indent | (blank & BEFORE(~white));
    uint64_t hard = (EQUAL('\'') & AFTER(letter)) | (digit & digit << 1 & digit << 2 & digit << 3) |
                    (after_line_end & EQUAL('/')) | (PAST(indent, blank) & newline);
    /* How whitespace splits depends on what ends it. */
    return (window){starts, hard | NAMED(high)(v), white};
}

TARGET DH_INLINE uint32_t *NAMED(chunk_with)(bool paper, const uint8_t *base, uint32_t at,
                                             uint32_t stop, uint32_t *ends) {
    dh_chunk_rule *rule = paper ? dh_paper_chunk_end : dh_o200k_chunk_end;
    while (at < stop) {
        window w = paper ? NAMED(paper_window)(base + at) : NAMED(o200k_window)(base + at);
        if (stop - at < 64) w.hard |= UINT64_C(1) << (stop - at);
        /* A start is sure if a byte that is neither hard nor `open` follows it. */
        uint64_t known = ~w.open & (w.hard - 1) & ~w.hard;
        uint64_t sure = w.starts & ~UINT64_C(1) & ((UINT64_C(1) << highest_bit(known | 1)) - 1);
        uint32_t origin = at;
        ends = NAMED(emit)(ends, sure, origin);
        at += highest_bit(sure | 1);
        if (sure && !w.hard) continue;

        /* Get past the hard place, and keep going while the text is not ASCII. */
        uint32_t past = origin + (w.hard ? dh_lowest_bit(w.hard) : 0);
        do {
            *ends++ = at = (uint32_t)(rule(base + at, base + stop) - base);
        } while (at < stop && (at <= past || dh_load64(base + at) & UINT64_C(0x8080808080808080)));
    }
    return ends;
}

TARGET static uint32_t *NAMED(chunk)(dh_chunking chunking, const uint8_t *base, uint32_t start,
                                     uint32_t stop, uint32_t *ends) {
    return chunking == DH_PAPER ? NAMED(chunk_with)(true, base, start, stop, ends)
                                : NAMED(chunk_with)(false, base, start, stop, ends);
}

#undef NAMED
#undef TARGET

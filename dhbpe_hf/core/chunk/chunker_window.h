/* Chunks 64 bytes at a time, with one bit for each byte.
 *
 * A window begins where a chunk could, so no state passes between windows. Its rules cover
 * the common cases and mark the rest as `hard`; the plain rule takes over there.
 *
 * chunker_vector.h includes this file once for each instruction set, after defining NAMED, TARGET
 * and the functions load, equal, between, repeats, high, has_bit, classes_at and emit. */

/* Finds the classes of the characters outside ASCII. `size` is what is left of the text. */
TARGET DH_INLINE wide_text NAMED(wide_text_at)(const uint8_t *p, size_t size, unsigned shift) {
    NAMED(bytes) v = NAMED(load)(p);
    uint64_t all = _bzhi_u64(NAMED(high)(v), (unsigned)DH_MIN(size, 64));
    uint64_t threes = all & BETWEEN(0xE0, 0xEF), leads = threes | (all & BETWEEN(0xC2, 0xDF));
    uint64_t trails = all & BETWEEN(0x80, 0xBF);
    uint64_t bad = (trails ^ (leads << 1 | threes << 2)) | (all & ~leads & ~trails);
    wide_text wide = {.all = all, .trails = trails, .hard = bad | bad >> 1 | bad >> 2};
    v = NAMED(classes_at)(p, leads & ~CUT_OFF);
    DH_UNROLL
    for (unsigned bit = 0; bit < 3; bit++) {
        uint64_t set = leads & NAMED(has_bit)(v, shift + bit);
        wide.class_bits[bit] = set | set << 1 | (set & threes) << 2;
    }
    return wide;
}

#include WINDOW_RULE

TARGET static uint32_t *NAMED(chunk)(const uint8_t *base, uint32_t at, uint32_t stop,
                                     uint32_t *ends) {
    while (at < stop) {
        window w;
        if (NAMED(high)(NAMED(load)(base + at))) {
            wide_text wide = NAMED(wide_text_at)(base + at, stop - at, CLASS_SHIFT);
            w = NAMED(window_at)(base + at, wide);
            w.hard = (w.hard | wide.hard) & ~CUT_OFF;
            w.open |= CUT_OFF;
        } else { /* the compiler makes this a copy of the rule with all that is wide left out */
            w = NAMED(window_at)(base + at, (wide_text){0});
        }
        if (stop - at < 64) w.hard |= UINT64_C(1) << (stop - at);
        /* A start is sure if a byte that is neither hard nor `open` follows it. */
        uint64_t known = ~w.open & (w.hard - 1) & ~w.hard;
        uint64_t sure = ~UINT64_C(1) & ((UINT64_C(1) << highest_bit(known | 1)) - 1);
        uint32_t origin = at;
        ends = NAMED(emit)(ends, sure & w.starts, origin);
        at += highest_bit((sure & (w.starts | w.restarts)) | 1);
        if (at > origin && !w.hard) continue;

        uint32_t past = origin + (w.hard ? dh_lowest_bit(w.hard) : 0);
        do {
            *ends++ = at = (uint32_t)(chunk_end(base + at, base + stop) - base);
        } while (at < stop && at <= past);
    }
    return ends;
}

#undef NAMED
#undef TARGET

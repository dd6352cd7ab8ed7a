/* The paper's chunking, 64 bytes at a time. See chunker_window.h. */
TARGET DH_INLINE window NAMED(window_at)(const uint8_t *p, wide_text wide) {
    NAMED(bytes) v = NAMED(load)(p);
    uint64_t letter = BETWEEN('a', 'z') | BETWEEN('A', 'Z') | EQUAL('_') | of_class(wide, DH_LATIN);
    uint64_t script = of_class(wide, DH_SCRIPT), wide_other = of_class(wide, DH_OTHER);
    uint64_t digit = BETWEEN('0', '9'), member = letter | digit;
    uint64_t white = BETWEEN(9, 13) | BETWEEN(28, 32);
    uint64_t dot = EQUAL('.'), dash = EQUAL('-'), repeat = NAMED(repeats)(v, p);

    uint64_t joiner = (dot | dash | EQUAL('\'')) & AFTER(member) & BEFORE(member);
    uint64_t run = member | joiner, run_start = run & ~AFTER(run);
    uint64_t attribute = dot & ~joiner & ~repeat & BEFORE(letter);
    uint64_t number = digit | ((dot | dash) & AFTER(digit) & BEFORE(digit));
    uint64_t after_number = PAST(run_start & digit, number);
    uint64_t white_start = white & ~AFTER(white);
    uint64_t other_start = ~(run | white | attribute | repeat | script | wide.trails);
    uint64_t closing_tag = other_start & EQUAL('<') & BEFORE(EQUAL('/'));

    uint64_t takes_space = (run_start & ~AFTER(attribute)) | attribute | (script & ~AFTER(script));
    uint64_t starts = (takes_space & ~AFTER(white_start & EQUAL(' '))) | white_start |
                      (other_start & ~AFTER(closing_tag)) | closing_tag << 2 |
                      (after_number & letter);
    /* Numbers and attributes do not take every joiner that a word does. */
    uint64_t hard = joiner & (after_number | PAST(AFTER(attribute), member));
    /* These may be a repeat, or the joiner U+2019. */
    hard |= wide_other & ~wide.trails & (AFTER(wide_other) | (AFTER(member) & EQUAL('\xE2')));
    return (window){starts, hard | (wide.all & ~(letter | script | wide_other)), 0,
                    script & ~wide.trails};
}

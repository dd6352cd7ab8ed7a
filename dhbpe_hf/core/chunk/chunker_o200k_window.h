/* The o200k chunking, 64 bytes at a time. See chunker_window.h. */
TARGET DH_INLINE window NAMED(window_at)(const uint8_t *p, wide_text wide) {
    NAMED(bytes) v = NAMED(load)(p);
    /* Caseless letters and marks act as small letters, where no capital follows. */
    uint64_t mark = of_class(wide, DH_MARK), caseless = of_class(wide, DH_CASELESS) | mark;
    uint64_t lower = BETWEEN('a', 'z') | of_class(wide, DH_LOWER) | caseless;
    uint64_t upper = BETWEEN('A', 'Z') | of_class(wide, DH_UPPER), letter = lower | upper;
    uint64_t digit = BETWEEN('0', '9'), space = EQUAL(' ');
    uint64_t white = BETWEEN(9, 13) | space, newline = EQUAL('\n') | EQUAL('\r');
    uint64_t blank = white & ~newline, symbol = ~(letter | digit | white);

    uint64_t symbol_start = symbol & ~AFTER(symbol) & ~AFTER(space);
    uint64_t line_end = newline & AFTER(symbol); /* punctuation keeps these */
    uint64_t after_line_end = PAST(line_end, newline);
    uint64_t indent = blank & AFTER(newline);
    uint64_t word_start =
        letter & ~AFTER(letter) & ~(AFTER(blank) | PAST(AFTER(symbol_start), wide.trails));

    uint64_t starts = word_start | (upper & AFTER(lower)) | (digit & ~AFTER(digit)) | symbol_start |
                      (white & ~AFTER(white) & ~line_end) | indent | (blank & BEFORE(~white));
    uint64_t hard = (EQUAL('\'') & AFTER(letter)) | (digit & digit << 1 & digit << 2 & digit << 3) |
                    (after_line_end & EQUAL('/')) | (PAST(indent, blank) & newline);
    hard |= (upper & AFTER(caseless)) | (mark & ~AFTER(letter)) |
            (wide.all & ~letter & ~of_class(wide, DH_SYMBOL));
    /* How whitespace splits depends on what ends it. */
    return (window){starts, hard, white, 0};
}

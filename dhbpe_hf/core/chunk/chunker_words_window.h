/* The words chunking, 64 bytes at a time. See chunker_window.h. */
TARGET DH_INLINE window NAMED(window_at)(const uint8_t *p, wide_text wide) {
    NAMED(bytes) v = NAMED(load)(p);
    uint64_t letter = BETWEEN('a', 'z') | BETWEEN('A', 'Z') | of_class(wide, DH_LOWER) |
                      of_class(wide, DH_UPPER) | of_class(wide, DH_CASELESS);
    uint64_t digit = BETWEEN('0', '9'), newline = EQUAL('\n') | EQUAL('\r');
    uint64_t blank = (BETWEEN(9, 13) | EQUAL(' ') | of_class(wide, DH_BLANK)) & ~newline;
    uint64_t text = ~(digit | newline), in_word = letter | of_class(wide, DH_MARK) | EQUAL('\'');
    uint64_t starts = (digit ^ AFTER(digit)) | (text & AFTER(newline)) | (blank & ~AFTER(blank)) |
                      (AFTER(letter) & ~in_word);
    uint64_t hard = (digit & digit << 1 & digit << 2 & digit << 3) | of_class(wide, DH_NUMBER) |
                    of_class(wide, DH_NEWLINE);
    return (window){starts, hard, 0, text & ~wide.trails};
}

/* The o200k chunking, one chunk at a time. The pattern is in tools/patterns.py. */
#include "chunker.h"
#include "cuts.h"
#include "unicode.h"

enum {
    EITHER_CASE = 1 << DH_CASELESS | 1 << DH_MARK,
    HEAD = 1 << DH_UPPER | EITHER_CASE,
    TAIL = 1 << DH_LOWER | EITHER_CASE,
    PREFIX = 1 << DH_SYMBOL | 1 << DH_BLANK | 1 << DH_MARK,
    PUNCTUATION = 1 << DH_SYMBOL | 1 << DH_MARK,
    WHITE = 1 << DH_BLANK | 1 << DH_NEWLINE,
};

#define match(p, set) dh_match(p, end, set, 4)
#define skip(p, set) dh_skip(p, end, set, 4)

/* (?i:'s|'t|'re|'ve|'m|'ll|'d)?, where the long s, U+017F, folds to s */
DH_INLINE const uint8_t *contraction(const uint8_t *p, const uint8_t *end) {
    if (end - p < 2 || *p != '\'') return p;
    int a = p[1] | 0x20, b = end - p > 2 ? p[2] | 0x20 : 0;
    if (a == 's' || a == 't' || a == 'm' || a == 'd') return p + 2;
    if (((a == 'r' || a == 'v') && b == 'e') || (a == 'l' && b == 'l')) return p + 3;
    return end - p > 2 && p[1] == 0xC5 && p[2] == 0xBF ? p + 3 : p;
}

/* The end of HEAD*TAIL+ at p, or NULL. Sets *head_end to the end of HEAD*. */
DH_INLINE const uint8_t *tailed_word(const uint8_t *p, const uint8_t *end,
                                     const uint8_t **head_end) {
    const uint8_t *after_last_tail = NULL; /* where a regex would backtrack to */
    while (p < end) {
        dh_char c = dh_char_at(p, end);
        unsigned kind = 1u << DH_O200K_CLASS(c.classes);
        if (kind == 1 << DH_LOWER) return skip(p + c.size, TAIL);
        if (!(kind & HEAD)) break;
        p += c.size;
        if (kind & TAIL) after_last_tail = p;
    }
    *head_end = p;
    return after_last_tail;
}

/* \s*[\r\n]+ | \s+(?!\S) | \s+ */
static const uint8_t *whitespace(const uint8_t *start, const uint8_t *end) {
    const uint8_t *p = start, *last = start, *after_newline = NULL;
    for (unsigned size; (size = match(p, WHITE)); p += size) {
        last = p;
        if (*p == '\r' || *p == '\n') after_newline = p + 1;
    }
    if (after_newline) return after_newline;
    return p == end || last == start ? p : last;
}

static const uint8_t *chunk_end(const uint8_t *p, const uint8_t *end) {
    dh_char first = dh_char_at(p, end);
    unsigned kind = 1u << DH_O200K_CLASS(first.classes);
    const uint8_t *second = p + first.size;

    const uint8_t *body = kind & PREFIX ? second : p, *head_end = body;
    const uint8_t *word = tailed_word(body, end, &head_end);
    if (!word && kind == 1 << DH_MARK) word = second; /* not a prefix, then, but the tail */
    if (!word && head_end != body) word = head_end;   /* HEAD+TAIL* */
    if (word) return contraction(word, end);

    if (kind == 1 << DH_NUMBER) {
        second += match(second, 1 << DH_NUMBER);
        return second + match(second, 1 << DH_NUMBER);
    }
    if (kind & PUNCTUATION || (*p == ' ' && match(second, PUNCTUATION))) {
        p = skip(second, PUNCTUATION);
        while (p < end && (*p == '\r' || *p == '\n' || *p == '/')) p++;
        return p;
    }
    return whitespace(p, end);
}

#define CLASS_SHIFT 4
#define WINDOW_RULE "chunker_o200k_window.h"
#include "chunker_vector.h"

const dh_chunking dh_o200k = {"o200k", chunk_end, VECTOR_CHUNKERS, dh_cut_at_word_or_line, false};

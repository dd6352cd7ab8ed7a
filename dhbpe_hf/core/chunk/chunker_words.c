/* The words chunking, one chunk at a time. The pattern is in tools/patterns.py.
 *
 * It cuts at the edges of the phrases chunking's spans, before white space that follows anything
 * else, and after a letter unless a letter, a mark or an apostrophe follows. No learned token can
 * cross such a cut, so llama.cpp, which does not cut at all, finds the same tokens. */
#include "chunker.h"
#include "cuts.h"
#include "unicode.h"

enum {
    LETTER = 1 << DH_UPPER | 1 << DH_LOWER | 1 << DH_CASELESS,
    PUNCTUATION = 1 << DH_SYMBOL | 1 << DH_MARK,
};

#define match(p, set) dh_match(p, end, set, 4)
#define skip(p, set) dh_skip(p, end, set, 4)

static const uint8_t *chunk_end(const uint8_t *p, const uint8_t *end) {
    unsigned size = match(p, 1 << DH_NUMBER);
    if (size) {
        p += size;
        p += match(p, 1 << DH_NUMBER);
        return p + match(p, 1 << DH_NUMBER);
    }
    p = skip(p, 1 << DH_BLANK);
    for (;;) {
        const uint8_t *letters = skip(p, PUNCTUATION);
        p = skip(letters, LETTER);
        if (p == letters) return skip(p, 1 << DH_NEWLINE);
        if (p == end || (*p != '\'' && !match(p, 1 << DH_MARK))) return p;
    }
}

#define CLASS_SHIFT 4
#define WINDOW_RULE "chunker_words_window.h"
#include "chunker_vector.h"

const dh_chunking dh_words = {"words", chunk_end, VECTOR_CHUNKERS, dh_cut_at_word_or_line, false};

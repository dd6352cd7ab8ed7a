/* The paper's chunking, one chunk at a time. The comments quote the pattern's alternatives. */
#include "chunker.h"
#include "cuts.h"
#include "unicode.h"

enum { S = 1 << DH_SPACE, L = 1 << DH_LATIN, D = 1 << DH_DIGIT, U = 1 << DH_SCRIPT };

#define match(p, set) dh_match(p, end, set, 0)
#define skip(p, set) dh_skip(p, end, set, 0)

/* (?:[.'’-]?[LD])* for a word, (?:[.-]?[D])* for a number */
DH_INLINE const uint8_t *joined(const uint8_t *p, const uint8_t *end, bool word) {
    unsigned members = word ? L | D : D;
    while ((p = skip(p, members)) < end) {
        size_t joiner = *p == '.' || *p == '-' || (word && *p == '\'');
        if (word && end - p > 3 && memcmp(p, "\xE2\x80\x99", 3) == 0) joiner = 3;
        if (!joiner || !match(p + joiner, members)) break;
        p += joiner;
    }
    return p;
}

static const uint8_t *chunk_end(const uint8_t *p, const uint8_t *end) {
    const uint8_t *body = p + (*p == ' ' && end - p > 1);
    dh_char first = dh_char_at(body, end);
    const uint8_t *rest = body + first.size;
    switch (DH_PAPER_CLASS(first.classes)) {
    case DH_SCRIPT: return skip(rest, U);
    case DH_LATIN: return joined(rest, end, true);
    case DH_DIGIT: return joined(rest, end, false);
    case DH_SPACE: return skip(rest, S);
    }
    if (*body == '.' && match(rest, L)) return skip(rest, L | D); /*  ?\.[L][LD]* */
    if (body != p) return body;                                   /* [S]+ of one space */
    if (*p == '<' && rest < end && *rest == '/') return rest + 1;
    /* Any other character, with its repeats. */
    while ((size_t)(end - rest) >= first.size && rest[first.size - 1] == p[first.size - 1] &&
           memcmp(rest, p, first.size) == 0)
        rest += first.size;
    return rest;
}

#define CLASS_SHIFT 0
#define WINDOW_RULE "chunker_paper_window.h"
#include "chunker_vector.h"

const dh_chunking dh_paper = {"paper", chunk_end, VECTOR_CHUNKERS, dh_cut_at_word_or_line, false};

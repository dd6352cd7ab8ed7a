/* Character classes, frozen at Unicode 14.0. */
#ifndef DH_UNICODE_H
#define DH_UNICODE_H

#include "../base/common.h"

/* The paper's chunking. */
enum { DH_OTHER, DH_SPACE, DH_LATIN, DH_DIGIT, DH_SCRIPT };
/* The o200k chunking. */
enum { DH_SYMBOL, DH_BLANK, DH_NEWLINE, DH_NUMBER, DH_UPPER, DH_LOWER, DH_CASELESS, DH_MARK };

/* A class byte holds both. */
#define DH_PAPER_CLASS(classes) ((classes) & 15u)
#define DH_O200K_CLASS(classes) ((unsigned)(classes) >> 4)
_Static_assert(DH_SCRIPT < 8 && DH_MARK < 8, "the vector chunkers read three bits of a class");

/* Each is the first code point of a run, shifted left by 8, and the class byte of the run. */
extern const uint32_t dh_unicode_runs[];
extern const size_t dh_unicode_run_count;
extern uint8_t dh_basic_plane[0x10000 + 3]; /* vector code reads four entries at a time */

/* Call once, before anything else in the core. */
void dh_unicode_init(void);
uint8_t dh_search_runs(const uint32_t *runs, size_t count, uint32_t code);
uint8_t dh_search_classes(uint32_t code);

typedef struct {
    unsigned classes, size;
} dh_char;

/* The character at p < end. A byte that starts no whole sequence is a character of no class,
 * so bad UTF-8 is never read past its end. */
DH_INLINE dh_char dh_char_at(const uint8_t *p, const uint8_t *end) {
    uint32_t lead = p[0];
    if (lead < 0x80) return (dh_char){dh_basic_plane[lead], 1};
    if (lead - 0xE0 < 0x10 && end - p >= 3)
        return (dh_char){dh_basic_plane[(lead & 15) << 12 | (p[1] & 63u) << 6 | (p[2] & 63u)], 3};
    if (lead - 0xC2 < 0x1E && end - p >= 2)
        return (dh_char){dh_basic_plane[(lead & 31) << 6 | (p[1] & 63u)], 2};
    if (lead - 0xF0 < 5 && end - p >= 4) {
        uint32_t code = (lead & 7) << 18 | (p[1] & 63u) << 12 | (p[2] & 63u) << 6 | (p[3] & 63u);
        return (dh_char){dh_search_classes(code), 4};
    }
    return (dh_char){0, 1};
}

/* A set of classes is a bit mask; `shift` is 0 for the paper's classes and 4 for o200k's.
 * Returns the size of the character at p if it is in the set, or else 0. */
DH_INLINE unsigned dh_match(const uint8_t *p, const uint8_t *end, unsigned set, unsigned shift) {
    if (p >= end) return 0;
    dh_char c = dh_char_at(p, end);
    return set >> (c.classes >> shift & 15) & 1 ? c.size : 0;
}

DH_INLINE const uint8_t *dh_skip(const uint8_t *p, const uint8_t *end, unsigned set,
                                 unsigned shift) {
    for (unsigned size; (size = dh_match(p, end, set, shift));) p += size;
    return p;
}

#endif

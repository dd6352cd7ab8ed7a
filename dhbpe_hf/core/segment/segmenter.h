/* Minimum-token segmentation of a chunk.
 *
 * A token costs DH_TOKEN_COST less its bonus, and the cheapest path wins; on equal cost, the
 * last token is the longest possible. With bonuses, that is the "likeliest" tie rule. Without
 * them, on mirrored tokens and text, it is the "longest" rule. */
#ifndef DH_SEGMENTER_H
#define DH_SEGMENTER_H

#include "automaton.h"

#define DH_TOKEN_COST (1 << 28)
/* Bonuses are counted in steps, of which this many make one unit of cost. */
#define DH_BONUS_STEPS 32

/* The four longest tokens, single bytes aside, that a token ends with, as batch.c packs them. */
typedef struct {
    uint64_t moves[4];
} dh_endings;

/* The same for vector_dp.c, by length. */
#define DH_SHORT_TOKEN 15
typedef struct {
    uint16_t gains[DH_SHORT_TOKEN]; /* the bonus plus one, or 0 where no token has that length */
    uint16_t length;                /* of the token itself */
} dh_gains;
_Static_assert(sizeof(dh_gains) == 32 && offsetof(dh_gains, length) == 2 * DH_SHORT_TOKEN,
               "vector_dp.c loads it as sixteen numbers, with the length last");

/* Immutable once built, so threads share it. */
typedef struct {
    dh_automaton automaton;
    uint16_t *bonuses;
    dh_endings *endings;
    dh_gains *gains;
    size_t batch_chunk;  /* the longest chunk that batch.c can take with these tokens */
    size_t longest_lane; /* the longest stretch that vector_dp.c can take with these bonuses */
    uint32_t longest;    /* of the tokens, in bytes */
    uint64_t byte_moves[256];
    bool mirrored;
} dh_segmenter;

/* Appends the chunk's ids. This is the plain version, for any length; see also batch.h. */
dh_status dh_segment(const dh_segmenter *segmenter, dh_bytes chunk, dh_u32s *ids);

#endif

/* The effect of adding or removing one token, found by segmenting again only the chunks
 * that contain it. */
#ifndef DH_EXCHANGE_H
#define DH_EXCHANGE_H

#include "substrings.h"

#define DH_EXCHANGE_CHUNK 64 /* so that one word has a bit for each position */

typedef struct {
    uint32_t visit;
    uint8_t fewest, proposed; /* `fewest` is 0 while it is out of date */
    uint8_t level;            /* the highest at which it is in the sample */
} dh_exchange_row;

typedef struct {
    const dh_substrings *substrings; /* borrowed */
    uint64_t
        *lengths; /* for each byte of the table: bit n is set if a token of n + 1 starts there */
    dh_exchange_row *rows;
    dh_u32s touched;
    uint32_t visit;
    size_t max_positions; /* that are measured for one substring */
} dh_exchange;

/* Starts with the bytes and those of the tokens that are frequent substrings. No chunk may be
 * longer than DH_EXCHANGE_CHUNK. Free it also after a failure. */
dh_status dh_exchange_start(dh_exchange *exchange, const dh_substrings *substrings,
                            const dh_bytes *tokens, size_t count, const dh_run *run);
void dh_exchange_free(dh_exchange *exchange);

/* Finds the change in the table's token count if the substring, of two bytes or more, is added
 * (or removed, if it is a token now). Makes the change if it is at most `limit`.
 *
 * With few letters, as in DNA, a substring is in a large part of all chunks. One with more than
 * `max_positions` is measured on a sample. At level n, a chunk with a count c below 2^n is in that
 * with the chance c / 2^n, and then counts 2^n times. */
dh_status dh_exchange_toggle(dh_exchange *exchange, uint32_t substring, int64_t limit,
                             int64_t *change);

/* A substring to add or to drop. Its cost is its change of the token count, plus its bias. */
typedef struct {
    int64_t cost; /* an estimate, until it is measured */
    int64_t bias;
    uint32_t substring; /* 0 for a token that is no frequent substring, whose estimate must do */
    uint32_t index;     /* which breaks ties */
} dh_move;

/* Makes up to `wanted` moves that cost at most `max_cost`. Each is measured when it seems the
 * cheapest left, and is made if it then comes within `slack` of the next one.
 * Appends the indexes of those that were made, and leaves `moves` in disorder. */
dh_status dh_exchange_choose(dh_exchange *exchange, dh_move *moves, size_t count, size_t wanted,
                             int64_t max_cost, double slack, dh_u32s *made, const dh_run *run);

#endif

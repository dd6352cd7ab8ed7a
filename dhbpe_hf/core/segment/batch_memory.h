/* The working memory of a batch, which batch.c and vector_dp.c share. */
#ifndef DH_BATCH_MEMORY_H
#define DH_BATCH_MEMORY_H

#include "../base/common.h"

#define DH_BATCH_BYTES 4000
#define DH_BATCH_MARGIN 64
#define DH_BATCH_CHUNK 2048
_Static_assert(DH_BATCH_CHUNK <= DH_BATCH_BYTES && DH_BATCH_BYTES <= UINT16_MAX,
               "a chunk must fit the empty batch, and the batch's places must fit 16 bits");

typedef struct {
    uint8_t byte;
    int8_t onward; /* -1, or 0 for the last byte of a chunk that the automaton reads */
} dh_symbol;

typedef struct {
    size_t size;
    dh_symbol symbols[3 * DH_BATCH_BYTES]; /* lanes may run on past the end */
    uint32_t tokens[3 * DH_BATCH_BYTES];   /* the longest that ends at each byte */
    uint64_t costs[DH_BATCH_MARGIN + DH_BATCH_BYTES + 1], best[DH_BATCH_BYTES + 1];
    uint32_t ids[DH_BATCH_BYTES + 4];
    uint16_t first_id[DH_BATCH_BYTES + 1];
} dh_batch;

#endif

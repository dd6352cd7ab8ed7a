/* Standard BPE over a table of chunks, one merge at a time.
 *
 * Every adjacent position counts, overlapping ones too. Merges apply left to right. Equal counts
 * go to the smaller (left, right). A pair seen once, or longer than DH_MAX_TOKEN, never merges. */
#ifndef DH_BPE_H
#define DH_BPE_H

#include "../base/parallel.h"

typedef struct dh_bpe dh_bpe;

typedef struct {
    uint32_t left, right;
    uint64_t count; /* 0 when no pair is left to merge */
} dh_merge;

/* `expected` is a guess at the number of merges. It affects speed and memory only. */
dh_status dh_bpe_new(dh_bpe **result, const dh_table *table, size_t expected, const dh_run *run);
void dh_bpe_free(dh_bpe *bpe);

/* The most frequent pair. If it is not accepted, the next call passes over it, though a later one
 * may propose it again. After a failure of this or the next, the only valid call is dh_bpe_free. */
dh_status dh_bpe_propose(dh_bpe *bpe, dh_merge *merge, const dh_run *run);

/* Merges the proposed pair. `applied` is less than its count where occurrences overlap. */
dh_status dh_bpe_accept(dh_bpe *bpe, uint64_t *applied);

#endif

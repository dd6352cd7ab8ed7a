/* What a vocabulary does on a table of chunks, weighted by their counts. */
#ifndef DH_USAGE_H
#define DH_USAGE_H

#include "../base/parallel.h"
#include "../segment/segmenter.h"

/* How often each token is used. `totals` has an entry for each token, and starts out zeroed. */
dh_status dh_exposure(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                      const dh_run *run);

/* How many tokens the table would gain if each token were deleted (the estimate of PathPiece,
 * Schmidt et al. 2024), followed by the exposures: `totals` has two entries for each token.
 * The segmenter must not be mirrored. */
dh_status dh_deletion_loss(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                           const dh_run *run);

/* Tasks over a table take this many chunks each. */
#define DH_TASK_CHUNKS 2048
#define DH_TABLE_TASKS(table) (((table)->size + DH_TASK_CHUNKS - 1) / DH_TASK_CHUNKS)

/* For each position of a chunk: the longest token that ends there, and the fewest tokens
 * before and after it. A zeroed struct is ready for use. */
typedef struct {
    dh_u32s memory;
    uint32_t *longest, *before, *after;
} dh_lattice;

dh_status dh_lattice_fill(dh_lattice *lattice, const dh_automaton *automaton, dh_bytes chunk);

#endif

/* What a vocabulary does on a table of chunks, weighted by their counts. */
#ifndef DH_USAGE_H
#define DH_USAGE_H

#include "../base/parallel.h"
#include "../segment/segmenter.h"

/* How often each token is used. `totals` has an entry for each token, and starts out zeroed. */
dh_status dh_exposure(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                      const dh_run *run);

/* How many tokens the table would gain if each token were deleted (the estimate of PathPiece,
 * Schmidt et al. 2024). `totals` is as above. The segmenter must not be mirrored. */
dh_status dh_deletion_loss(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                           const dh_run *run);

#endif

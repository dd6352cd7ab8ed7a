/* The DP of batch.c in vector registers, on eight stretches of a batch at once. */
#ifndef DH_VECTOR_DP_H
#define DH_VECTOR_DP_H

#include "batch_memory.h"
#include "segmenter.h"

/* Fills in segmenter->gains, if the tokens allow it. */
dh_status dh_vector_dp_prepare(dh_segmenter *segmenter);

/* From batch->tokens to the ids. Returns false if batch.c must do it: without AVX2, or for a batch
 * that is short or does not fall into stretches of about one size. */
bool dh_vector_dp_run(dh_batch *batch, const dh_segmenter *segmenter);

#endif

/* The DP of batch.c in vector registers, on eight stretches of a batch abreast. */
#ifndef DH_ABREAST_H
#define DH_ABREAST_H

#include "batch.h"

/* Fills in segmenter->gains, if the tokens allow it. */
dh_status dh_abreast_prepare(dh_segmenter *segmenter);

/* From batch->tokens to the ids. Returns false if batch.c must do it: without AVX2, or for a batch
 * that is short or does not fall into stretches of about one size. */
bool dh_abreast_run(dh_batch *batch, const dh_segmenter *segmenter);

#endif

/* Texts to ids: scan, look each chunk up in the cache, and segment the ones that are missing. */
#ifndef DH_ENCODER_H
#define DH_ENCODER_H

#include "../base/parallel.h"
#include "../chunk/scanner.h"
#include "../segment/segmenter.h"
#include "cache.h"

/* In place of an id: an added token whose matching rules the core does not have. */
#define DH_UNSUPPORTED (DH_NONE - 2)

/* The cache and scratch space of one thread. It must only ever meet one segmenter. */
typedef struct dh_worker dh_worker;
dh_worker *dh_worker_new(dh_cache_size size); /* NULL if memory has run out */
void dh_worker_free(dh_worker *worker);

/* Text i is ids[offsets[i] : offsets[i + 1]]. */
typedef struct {
    dh_u32s ids;
    int64_t *offsets;
    size_t count;
    bool unsupported; /* some text has DH_UNSUPPORTED among its ids, so they are of no use */
} dh_encoded;

void dh_encoded_free(dh_encoded *encoded);

/* `workers` has an entry for each thread; a NULL one gives DH_NO_MEMORY if it is needed.
 * Free the result also after a failure. */
dh_status dh_encode(dh_encoded *result, const dh_scanner *scanner, const dh_segmenter *segmenter,
                    const dh_text *texts, size_t count, dh_worker **workers, const dh_run *run);

#endif

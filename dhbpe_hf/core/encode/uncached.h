/* Encodes without the cache, for spans that do not repeat, and for threads that have none. */
#ifndef DH_UNCACHED_H
#define DH_UNCACHED_H

#include "../chunk/scanner.h"
#include "../segment/batch.h"

/* Appends to `ids`, which has room for an id for each byte. For each text that ends, it writes the
 * number of ids so far to the next entry of `text_ends`. */
dh_status dh_encode_uncached(const dh_chunked *chunked, const dh_segmenter *segmenter,
                             dh_batch *batch, dh_u32s *ids, int64_t *text_ends);

#endif

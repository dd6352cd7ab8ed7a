/* Segments many short chunks at once, with the same result as dh_segment.
 *
 * One chunk at a time, the DP waits on memory and mispredicts a branch at most bytes. Here the
 * chunks lie end to end, and three loops with almost no branches run over all of them. */
#ifndef DH_BATCH_H
#define DH_BATCH_H

#include "batch_memory.h"
#include "segmenter.h"

/* Fills in segmenter->endings. */
dh_status dh_batch_prepare(dh_segmenter *segmenter);

DH_INLINE bool dh_batch_accepts(const dh_segmenter *segmenter, size_t chunk_size) {
    return chunk_size - 1 < segmenter->batch_chunk;
}

DH_INLINE bool dh_batch_has_room(const dh_batch *batch, size_t chunk_size) {
    return batch->size + chunk_size <= DH_BATCH_BYTES;
}

/* Each caller writes out its own loop of accepts, has_room and add: one loop with a callback
 * made the encoder slower.
 * The batch must start out zeroed. With `padded`, up to 15 bytes past the chunk are read. */
DH_INLINE void dh_batch_add(dh_batch *batch, const dh_segmenter *segmenter, dh_bytes chunk,
                            bool padded) {
    dh_symbol *symbols = batch->symbols + batch->size;
    for (size_t i = 0; padded && i < chunk.size; i += 16) {
        uint8_t block[16];
        memcpy(block, chunk.data + i, sizeof block);
        for (size_t k = 0; k < sizeof block; k++) symbols[i + k] = (dh_symbol){block[k], -1};
    }
    for (size_t i = 0; !padded && i < chunk.size; i++) symbols[i] = (dh_symbol){chunk.data[i], -1};
    symbols[segmenter->mirrored ? 0 : chunk.size - 1].onward = 0;
    batch->size += chunk.size;
}

/* Segments the chunks and empties the batch. The ids stay until the next run. */
void dh_batch_run(dh_batch *batch, const dh_segmenter *segmenter);

/* A run, not mirrored, that also gives the fewest tokens of the batch before and after each place.
 * DH_BATCH_MARGIN entries before `after` must be writable. */
void dh_batch_run_with_lattice(dh_batch *batch, const dh_segmenter *segmenter, uint32_t *before,
                               uint32_t *after);

/* As dh_segment, for a padded chunk of any size. It takes it through the empty batch in parts. */
dh_status dh_batch_segment(dh_batch *batch, const dh_segmenter *segmenter, dh_bytes chunk,
                           dh_u32s *ids);

/* The ids of the chunk that was added at bytes [start, start + size). Four can be read. */
DH_INLINE const uint32_t *dh_batch_ids(const dh_batch *batch, size_t start, size_t size,
                                       size_t *count) {
    *count = (size_t)(batch->first_id[start + size] - batch->first_id[start]);
    return batch->ids + batch->first_id[start];
}

#endif

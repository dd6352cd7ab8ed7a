#include "uncached.h"

typedef struct {
    const dh_chunked *chunked;
    const dh_segmenter *segmenter;
    dh_batch *batch;
    dh_u32s *ids;
    int64_t *text_ends;
    size_t mark; /* the first that is not yet written */
} encoding;

/* Writes the ids of chunks [from, to) of a batch that began with chunk `first`. */
static void copy_ids(encoding *job, size_t first, size_t from, size_t to) {
    const uint32_t *bounds = job->chunked->bounds.items;
    size_t count;
    const uint32_t *ids =
        dh_batch_ids(job->batch, bounds[from] - bounds[first], bounds[to] - bounds[from], &count);
    memcpy(job->ids->items + job->ids->size, ids, count * sizeof *ids);
    job->ids->size += count;
}

static const dh_mark *mark_up_to(const encoding *job, size_t chunk) {
    if (job->mark == job->chunked->marks.size) return NULL;
    const dh_mark *mark = job->chunked->marks.items + job->mark;
    return mark->chunk <= chunk ? mark : NULL;
}

/* Runs the batch, which holds chunks [first, stop), and writes all that comes before `stop`. */
static void drain(encoding *job, size_t first, size_t stop) {
    dh_batch_run(job->batch, job->segmenter);
    size_t done = first;
    for (const dh_mark *mark; (mark = mark_up_to(job, stop)); job->mark++) {
        if (mark->chunk == stop && mark->id != DH_NONE) break;
        copy_ids(job, first, done, mark->chunk);
        done = mark->chunk + (mark->id != DH_NONE);
        if (mark->id == DH_NONE) *job->text_ends++ = (int64_t)job->ids->size;
        else job->ids->items[job->ids->size++] = mark->id;
    }
    copy_ids(job, first, done, stop);
}

dh_status dh_encode_uncached(const dh_chunked *chunked, const dh_segmenter *segmenter,
                             dh_batch *batch, dh_u32s *ids, int64_t *text_ends) {
    encoding job = {chunked, segmenter, batch, ids, text_ends, 0};
    size_t first = batch->size = 0, count = chunked->bounds.size - 1;
    for (size_t i = 0; i < count; i++) {
        dh_bytes chunk = dh_chunk_at(chunked, i);
        bool accepted = dh_batch_accepts(segmenter, chunk.size);
        if (!accepted || !dh_batch_has_room(batch, chunk.size)) {
            drain(&job, first, i);
            first = i + !accepted;
        }
        if (accepted) dh_batch_add(batch, segmenter, chunk, true);
        else if (mark_up_to(&job, i)) ids->items[ids->size++] = chunked->marks.items[job.mark++].id;
        else DH_TRY(dh_batch_segment(batch, segmenter, chunk, ids));
    }
    drain(&job, first, count);
    return DH_OK;
}

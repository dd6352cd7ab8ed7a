#include "uncached.h"

/* Beyond this size the stock model's sums may round, as dh_segment's do. */
#define EXACT_CHUNK (1u << 20)

typedef struct {
    const dh_chunked *chunked;
    const dh_segmenter *segmenter;
    dh_batch *batch;
    dh_u32s *ids;
    int64_t *text_ends;
    size_t mark; /* the first that is not yet written */
} encoding;

static void append(encoding *job, const uint32_t *ids, size_t count) {
    memcpy(job->ids->items + job->ids->size, ids, count * sizeof *ids);
    job->ids->size += count;
}

/* Writes the ids of chunks [from, to) of a batch that began with chunk `first`. */
static void copy_ids(encoding *job, size_t first, size_t from, size_t to) {
    const uint32_t *bounds = job->chunked->bounds.items;
    size_t count;
    const uint32_t *ids =
        dh_batch_ids(job->batch, bounds[from] - bounds[first], bounds[to] - bounds[from], &count);
    append(job, ids, count);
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

/* Takes a chunk that is too long for the empty batch through it, seam by seam. */
static dh_status add_long_chunk(encoding *job, dh_bytes chunk) {
    const dh_segmenter *s = job->segmenter;
    bool by_seams = !s->mirrored && s->batch_chunk == DH_BATCH_CHUNK && chunk.size <= EXACT_CHUNK;
    for (size_t done; by_seams && chunk.size; chunk.data += done, chunk.size -= done) {
        size_t size = DH_MIN(chunk.size, DH_BATCH_CHUNK), count;
        dh_batch_add(job->batch, s, (dh_bytes){chunk.data, size}, true);
        dh_batch_run(job->batch, s);
        done = size == chunk.size ? size : dh_batch_last_seam(job->batch, s, size);
        if (done < size / 2) break; /* a long run of one character, say */
        const uint32_t *ids = dh_batch_ids(job->batch, 0, done, &count);
        append(job, ids, count);
    }
    return dh_segment(s, chunk, job->ids);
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
        else DH_TRY(add_long_chunk(&job, chunk));
    }
    drain(&job, first, count);
    return DH_OK;
}

#include "locate.h"

typedef struct {
    uint32_t *offsets, *chunks;
    const dh_u32s *ids;
    const uint16_t *sizes;
    size_t tokens, done;
    uint32_t characters, chunk; /* so far in the present text, which may span tasks */
} locating;

DH_INLINE bool starts_character(uint8_t byte) { return (byte & 0xC0) != 0x80; }

DH_INLINE void note_token(locating *job, const uint8_t *bytes, size_t size) {
    job->offsets[2 * job->done] = job->characters - !starts_character(bytes[0]);
    for (size_t i = 0; i < size; i++) job->characters += starts_character(bytes[i]);
    job->offsets[2 * job->done + 1] = job->characters;
    job->chunks[job->done++] = job->chunk;
}

static bool locate_chunk(locating *job, dh_bytes chunk, uint32_t added) {
    for (size_t at = 0, size; at < chunk.size; at += size) {
        if (job->done == job->ids->size) return false;
        uint32_t id = job->ids->items[job->done];
        if (added != DH_NONE ? id != added : id >= job->tokens) return false;
        size = added != DH_NONE ? chunk.size : job->sizes[id];
        if (!size || size > chunk.size - at) return false;
        note_token(job, chunk.data + at, size);
    }
    job->chunk++;
    return true;
}

static bool locate_task(locating *job, const dh_chunked *chunked) {
    const dh_mark *mark = chunked->marks.items, *stop = mark ? mark + chunked->marks.size : NULL;
    for (size_t i = 0;; i++) {
        for (; mark != stop && mark->chunk == i && mark->id == DH_NONE; mark++)
            job->characters = job->chunk = 0;
        if (i + 1 == chunked->bounds.size) return true;
        uint32_t added = mark != stop && mark->chunk == i ? mark++->id : DH_NONE;
        if (!locate_chunk(job, dh_chunk_at(chunked, i), added)) return false;
    }
}

dh_status dh_locate(uint32_t *offsets, uint32_t *chunks, bool *found, const dh_encoded *encoded,
                    const uint16_t *sizes, size_t tokens, const dh_scanner *scanner,
                    const dh_text *texts, const dh_run *run) {
    locating job = {offsets, chunks, &encoded->ids, sizes, tokens, 0, 0, 0};
    dh_chunked chunked = {0};
    dh_plan plan;
    dh_status status = dh_make_plan(&plan, scanner, texts, encoded->count);
    *found = true;
    for (size_t task = 0; status == DH_OK && *found && task < plan.tasks; task++) {
        if ((status = dh_poll(run)) == DH_OK) status = dh_scan(&chunked, scanner, &plan, task);
        *found = status == DH_OK && locate_task(&job, &chunked);
    }
    *found &= job.done == encoded->ids.size;
    dh_chunked_free(&chunked);
    dh_free(plan.cuts.items);
    return status;
}

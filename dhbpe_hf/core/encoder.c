#include "encoder.h"

#include "batch.h"
#include "cache.h"

#define BLOCK 1024
#define MAX_IDLE_SHEET (4 << 20)

/* Word 2 of a value whose ids are in `extra` and not in the cache's arena. */
#define IN_EXTRA DH_NONE

struct dh_worker {
    dh_cache cache;
    dh_sheet sheet;
    dh_u32s ids;   /* of the current task */
    dh_u32s extra; /* of this block's chunks that were just segmented, if they are many */
    dh_batch batch;
    /* For each chunk of the block: */
    dh_key keys[BLOCK];
    dh_cache_slot *lines[BLOCK];
    dh_cached values[BLOCK];
    uint32_t starts[BLOCK + 1]; /* of its ids */
    uint16_t unsure[BLOCK + 1];
    bool found[BLOCK];
};

static void release_scratch(dh_worker *w) {
    dh_sheet_free(&w->sheet);
    dh_free(w->ids.items);
    dh_free(w->extra.items);
    w->ids = w->extra = (dh_u32s){NULL, 0, 0};
}

void dh_worker_free(dh_worker *w) {
    if (!w) return;
    release_scratch(w);
    dh_cache_free(&w->cache);
    dh_free(w);
}

void dh_encoded_free(dh_encoded *encoded) {
    dh_free(encoded->ids.items);
    dh_free(encoded->offsets);
    memset(encoded, 0, sizeof *encoded);
}

/* Fills `values` from the hot level, and lists the chunks that were not there. */
static size_t look_up_hot(dh_worker *w, size_t first, size_t count) {
    dh_cache_slot *hot = w->cache.hot;
    const dh_sheet sheet = w->sheet;
    size_t unsure = 0;
    for (size_t i = 0; i < count; i++) {
        dh_bytes chunk = dh_sheet_chunk(&sheet, first + i);
        dh_key key = dh_key_of(chunk.data, DH_MIN(chunk.size, DH_KEY_BYTES + 1));
        const dh_cache_slot *slot = dh_hot_slot(hot, key);
        w->values[i] = slot->value;
        w->unsure[unsure] = (uint16_t)i;
        unsure += !dh_same_key(slot->key, key);
    }
    return unsure;
}

/* The same for the main level. A chunk with its ids in the arena stays on the list. */
static size_t look_up_main(dh_worker *w, size_t first, size_t count) {
    const dh_cache cache = w->cache;
    const dh_sheet sheet = w->sheet;
    for (size_t k = 0; k < count; k++) {
        size_t i = w->unsure[k];
        w->keys[i] = dh_cache_key(dh_sheet_chunk(&sheet, first + i));
        dh_prefetch(w->lines[k] = dh_cache_line(&cache, w->keys[i]));
    }
    size_t unsure = 0;
    dh_cache_slot spare;
    for (size_t k = 0; k < count; k++) {
        size_t i = w->unsure[k];
        const dh_cache_slot *slot = dh_cache_way(w->lines[k], w->keys[i]);
        bool found = w->found[i] = dh_same_key(slot->key, w->keys[i]);
        bool done = found & (DH_INLINE_COUNT(slot->value) != 0);
        dh_cache_slot *copy[] = {&spare, dh_hot_slot(cache.hot, w->keys[i])};
        *copy[done] = *slot;
        w->values[i] = slot->value;
        w->unsure[unsure] = (uint16_t)i;
        unsure += !done;
    }
    return unsure;
}

static dh_cached in_extra(size_t place, size_t count) {
    return (dh_cached){{(uint32_t)place, (uint32_t)count, IN_EXTRA, 0}};
}

/* Runs the batch, which holds the listed chunks of the block. */
static dh_status drain(dh_worker *w, const dh_segmenter *segmenter, size_t first, size_t listed) {
    DH_TRY(DH_RESERVE(w->extra, w->batch.size + DH_INLINE_IDS));
    dh_batch_run(&w->batch, segmenter);
    for (size_t k = 0, start = 0, count; k < listed; k++) {
        size_t i = w->unsure[k];
        dh_bytes chunk = dh_sheet_chunk(&w->sheet, first + i);
        const uint32_t *ids = dh_batch_ids(&w->batch, start, chunk.size, &count);
        start += chunk.size;
        dh_cache_store(&w->cache, w->keys[i], chunk, ids, count);
        if (count <= DH_INLINE_IDS) {
            w->values[i] = dh_inline_ids(ids, count);
            continue;
        }
        w->values[i] = in_extra(w->extra.size, count);
        for (size_t n = 0; n < count; n += 4)
            memcpy(w->extra.items + w->extra.size + n, ids + n, 16);
        w->extra.size += count;
    }
    return DH_OK;
}

static dh_status resolve(dh_worker *w, const dh_segmenter *segmenter, size_t first, size_t unsure) {
    for (size_t k = 0; k < unsure && w->cache.arena.items; k++) {
        size_t i = w->unsure[k];
        dh_prefetch(w->cache.arena.items + w->values[i].words[0] * w->found[i]);
    }
    size_t listed = w->extra.size = w->batch.size = 0;
    for (size_t k = 0; k < unsure; k++) {
        uint16_t i = w->unsure[k];
        dh_bytes chunk = dh_sheet_chunk(&w->sheet, first + i);
        if (w->found[i] && dh_cache_confirm(&w->cache, w->values[i], chunk)) continue;
        if (!dh_batch_accepts(segmenter, chunk.size)) {
            size_t place = w->extra.size;
            DH_TRY(dh_segment(segmenter, chunk, &w->extra));
            DH_TRY(DH_RESERVE(w->extra, DH_INLINE_IDS));
            w->values[i] = in_extra(place, w->extra.size - place);
            continue;
        }
        if (!dh_batch_has_room(&w->batch, chunk.size)) {
            DH_TRY(drain(w, segmenter, first, listed));
            listed = 0;
        }
        dh_batch_add(&w->batch, segmenter, chunk, true);
        w->unsure[listed++] = i;
    }
    return listed ? drain(w, segmenter, first, listed) : DH_OK;
}

/* Always writes ids four at a time, then advances by their true number. */
static void emit(dh_worker *w, size_t count) {
    uint32_t *out = w->ids.items;
    size_t size = w->ids.size;
    for (size_t i = 0; i < count; i++) {
        const dh_cached *value = &w->values[i];
        size_t ids = DH_INLINE_COUNT(*value);
        w->starts[i] = (uint32_t)size;
        if (DH_UNLIKELY(!ids)) {
            const dh_u32s *source = value->words[2] == IN_EXTRA ? &w->extra : &w->cache.arena;
            const uint32_t *from = source->items + value->words[0];
            ids = value->words[1];
            for (size_t n = 0; n < ids; n += 4) memcpy(out + size + n, from + n, 16);
        } else {
            uint64_t halves[2];
            memcpy(halves, value->words, sizeof halves);
            halves[1] &= UINT64_MAX >> 8;
            memcpy(out + size, halves, sizeof halves);
        }
        size += ids;
    }
    w->ids.size = w->starts[count] = (uint32_t)size;
}

typedef struct {
    dh_encoded *result;
    const dh_scanner *scanner;
    const dh_segmenter *segmenter;
    dh_worker **workers;
    dh_plan plan;
    size_t share; /* of the text, for each worker */
} encoding;

static dh_status encode_task(void *context, size_t task, size_t worker) {
    encoding *job = context;
    if (!job->workers[worker]) job->workers[worker] = dh_alloc_zeroed(1, sizeof(dh_worker));
    dh_worker *w = job->workers[worker];
    if (!w) return DH_NO_MEMORY;
    DH_TRY(dh_scan(&w->sheet, job->scanner, &job->plan, task));
    w->ids.size = 0;
    DH_TRY(DH_RESERVE(w->ids, w->sheet.bytes.size + DH_INLINE_IDS));

    int64_t *text_end = job->result->offsets + job->plan.cuts.items[task].text + 1;
    const dh_mark *marks = w->sheet.marks.items;
    size_t chunks = w->sheet.bounds.size - 1, mark = 0, mark_count = w->sheet.marks.size;
    for (size_t first = 0; first <= chunks; first += BLOCK) {
        size_t count = DH_MIN(BLOCK, chunks - first), stop = mark;
        DH_TRY(dh_cache_prepare(&w->cache, job->share));
        size_t unsure = look_up_main(w, first, look_up_hot(w, first, count));
        DH_TRY(resolve(w, job->segmenter, first, unsure));
        for (; stop < mark_count && marks[stop].chunk < first + BLOCK; stop++)
            if (marks[stop].id != DH_NONE) /* an added token: forget what its text gave */
                w->values[marks[stop].chunk - first] = (dh_cached){{marks[stop].id, 0, 0, 1 << 24}};
        emit(w, count);
        for (; mark < stop; mark++)
            if (marks[mark].id == DH_NONE) *text_end++ = w->starts[marks[mark].chunk - first];
    }
    return DH_OK;
}

static dh_status append_task(void *context, size_t task, size_t worker) {
    encoding *job = context;
    dh_encoded *result = job->result;
    const dh_worker *w = job->workers[worker];
    DH_TRY(DH_RESERVE(result->ids, w->ids.size));
    memcpy(result->ids.items + result->ids.size, w->ids.items, w->ids.size * sizeof(uint32_t));
    for (size_t i = job->plan.cuts.items[task].text; i < job->plan.cuts.items[task + 1].text; i++)
        result->offsets[i + 1] += (int64_t)result->ids.size;
    result->ids.size += w->ids.size;
    for (size_t i = 0; i < w->sheet.marks.size; i++)
        result->foreign |= w->sheet.marks.items[i].id == DH_FOREIGN;
    return DH_OK;
}

dh_status dh_encode(dh_encoded *result, const dh_scanner *scanner, const dh_segmenter *segmenter,
                    const dh_text *texts, size_t count, dh_worker **workers, const dh_run *run) {
    *result = (dh_encoded){.offsets = dh_alloc_zeroed(count + 1, sizeof(int64_t)), .count = count};
    if (!result->offsets) return DH_NO_MEMORY;
    encoding job = {
        .result = result, .scanner = scanner, .segmenter = segmenter, .workers = workers};
    dh_status status = dh_make_plan(&job.plan, scanner, texts, count);
    job.share = job.plan.units / run->threads;
    /* A generous guess is free, since pages that are never written take no memory. */
    if (status == DH_OK) status = DH_RESERVE(result->ids, job.plan.units / 2);
    if (status == DH_OK) status = dh_parallel(run, job.plan.tasks, encode_task, append_task, &job);
    dh_free(job.plan.cuts.items);
    for (size_t i = 0; i < run->threads; i++)
        if (workers[i] && workers[i]->sheet.bytes.capacity > MAX_IDLE_SHEET)
            release_scratch(workers[i]);
    return status;
}

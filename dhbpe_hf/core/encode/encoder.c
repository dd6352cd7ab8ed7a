#include "encoder.h"

#include "../segment/batch.h"
#include "uncached.h"

#define BLOCK DH_FRONT_BLOCK
/* Scratch space that has grown for more text than this is freed at the end of a call. */
#define MAX_IDLE_BYTES (4 << 20)

/* The cache pays for spans if it answers at least one byte in this many. */
#define PAYING_SHARE 4
/* Where it does not, it still gets one byte in this many, to notice when the text changes. */
#define TRIAL_SHARE 32

/* Word 2 of a value whose ids are in `extra` and not in the cache's log. */
#define IN_EXTRA DH_NONE

struct dh_worker {
    dh_cache cache;
    size_t max_idle_bytes;
    size_t missed;    /* the bytes of the current task that the cache did not have */
    size_t span_debt; /* the bytes of spans that it took in, less what it has earned with them */
    dh_chunked chunked;
    dh_u32s ids;   /* of the current task */
    dh_u32s extra; /* of this block's chunks that are too long for the batch */
    dh_batch batch;
    dh_cached values[BLOCK]; /* for each chunk of the block */
    /* For each that is not in the front cache: */
    uint16_t misses[BLOCK + DH_FRONT_SLACK];
    uint32_t hashes[BLOCK], places[BLOCK];
};

dh_worker *dh_worker_new(dh_cache_size size) {
    dh_worker *w = dh_alloc_zeroed(1, sizeof *w);
    if (!w) return NULL;
    w->cache = dh_cache_new(size);
    w->max_idle_bytes = MAX_IDLE_BYTES / (size == DH_FULL_CACHE ? 1 : DH_SMALL_DIVISOR);
    return w;
}

static void release_scratch(dh_worker *w) {
    dh_chunked_free(&w->chunked);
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

/* Finds a likely record for each listed chunk, in steps that let the cache misses overlap. */
static void guess_records(dh_worker *w, size_t first, size_t missed) {
    const dh_cache cache = w->cache;
    const dh_chunked chunked = w->chunked;
    for (size_t k = 0; k < missed; k++) {
        w->hashes[k] = dh_cache_hash(dh_chunk_at(&chunked, first + w->misses[k]));
        dh_prefetch(dh_bucket_of(&cache, w->hashes[k]));
    }
    for (size_t k = 0; k < missed; k++) {
        w->places[k] = dh_cache_guess(&cache, w->hashes[k]);
        dh_prefetch(cache.log + w->places[k]);
        dh_prefetch(cache.log + w->places[k] + 7);
    }
}

DH_INLINE void use_record(dh_worker *w, size_t i, dh_bytes chunk, uint32_t place) {
    const dh_record *record = dh_record_at(&w->cache, place);
    if (record->count > DH_INLINE_IDS) {
        w->values[i] = (dh_cached){{place + 1, record->count, 0, 0}};
        return;
    }
    uint64_t halves[2];
    memcpy(halves, record->ids, sizeof halves);
    halves[1] = (halves[1] & UINT64_MAX >> 8) | (uint64_t)record->count << 56;
    memcpy(&w->values[i], halves, sizeof halves);
    if (chunk.size > DH_KEY_BYTES) return;
    dh_front_slot *slot = w->cache.front + dh_front_place(dh_front_key(chunk));
    slot->key = dh_front_key(chunk);
    memcpy(&slot->value, halves, sizeof halves);
}

/* Runs the batch, which holds the first `listed` chunks of the list. */
static void drain(dh_worker *w, const dh_segmenter *segmenter, size_t first, size_t listed) {
    dh_batch_run(&w->batch, segmenter);
    for (size_t k = 0, start = 0, count; k < listed; k++) {
        dh_bytes chunk = dh_chunk_at(&w->chunked, first + w->misses[k]);
        const uint32_t *ids = dh_batch_ids(&w->batch, start, chunk.size, &count);
        start += chunk.size;
        w->places[k] = dh_cache_store(&w->cache, w->hashes[k], chunk, ids, count);
    }
    for (size_t k = 0; k < listed; k++)
        use_record(w, w->misses[k], dh_chunk_at(&w->chunked, first + w->misses[k]), w->places[k]);
}

static dh_status resolve_long(dh_worker *w, const dh_segmenter *segmenter, size_t i, dh_bytes chunk,
                              uint32_t hash, bool keep) {
    uint32_t place = (uint32_t)w->extra.size;
    DH_TRY(dh_batch_segment(&w->batch, segmenter, chunk, &w->extra));
    DH_TRY(DH_RESERVE(w->extra, DH_INLINE_IDS));
    uint32_t count = (uint32_t)w->extra.size - place;
    w->values[i] = (dh_cached){{place, count, IN_EXTRA, 0}};
    if (keep && chunk.size <= UINT16_MAX)
        dh_cache_store(&w->cache, hash, chunk, w->extra.items + place, count);
    return DH_OK;
}

/* `keeps_long` says that the cache has room for the chunks that are too long for the batch too. */
static dh_status resolve(dh_worker *w, const dh_segmenter *segmenter, size_t first, size_t missed,
                         bool keeps_long) {
    size_t listed = w->extra.size = w->batch.size = 0;
    for (size_t k = 0; k < missed; k++) {
        uint16_t i = w->misses[k];
        dh_bytes chunk = dh_chunk_at(&w->chunked, first + i);
        if (dh_record_is(dh_record_at(&w->cache, w->places[k]), chunk)) {
            use_record(w, i, chunk, w->places[k]);
            continue;
        }
        w->missed += chunk.size;
        bool accepted = dh_batch_accepts(segmenter, chunk.size);
        if (listed && !(accepted && dh_batch_has_room(&w->batch, chunk.size))) {
            drain(w, segmenter, first, listed);
            listed = 0;
        }
        if (!accepted) {
            DH_TRY(resolve_long(w, segmenter, i, chunk, w->hashes[k], keeps_long));
            continue;
        }
        dh_batch_add(&w->batch, segmenter, chunk, true);
        w->hashes[listed] = w->hashes[k];
        w->misses[listed++] = i;
    }
    if (listed) drain(w, segmenter, first, listed);
    return DH_OK;
}

/* The ids of the block's chunks [from, to). It always writes four at a time, then advances by
 * their true number. */
static void emit(dh_worker *w, size_t from, size_t to) {
    uint32_t *out = w->ids.items + w->ids.size;
    for (const dh_cached *value = w->values + from; value < w->values + to; value++) {
        size_t count = DH_INLINE_COUNT(*value);
        if (DH_UNLIKELY(!count)) {
            const uint32_t *ids = value->words[2] == IN_EXTRA ? w->extra.items : w->cache.log;
            ids += value->words[0];
            count = value->words[1];
            for (size_t n = 0; n < count; n += 4) memcpy(out + n, ids + n, 16);
        } else {
            uint64_t halves[2];
            memcpy(halves, value, sizeof halves);
            halves[1] &= UINT64_MAX >> 8; /* where the count was */
            memcpy(out, halves, sizeof halves);
        }
        out += count;
    }
    w->ids.size = (size_t)(out - w->ids.items);
}

/* The cache must be able to hold a block of `largest_block` bytes. */
static dh_status encode_cached(dh_worker *w, const dh_segmenter *segmenter, size_t largest_block,
                               int64_t *text_end) {
    const dh_mark *marks = w->chunked.marks.items;
    size_t chunks = w->chunked.bounds.size - 1, mark = 0, mark_count = w->chunked.marks.size;
    for (size_t first = 0; first <= chunks; first += BLOCK) {
        size_t count = DH_MIN(BLOCK, chunks - first), stop = mark;
        size_t bytes = w->chunked.bounds.items[first + count] - w->chunked.bounds.items[first];
        DH_TRY(dh_cache_prepare(&w->cache, count, DH_MIN(bytes, largest_block)));
        size_t missed =
            dh_front_look_up(w->cache.front, &w->chunked, first, count, w->values, w->misses);
        guess_records(w, first, missed);
        DH_TRY(resolve(w, segmenter, first, missed, bytes <= largest_block));
        for (; stop < mark_count && marks[stop].chunk < first + BLOCK; stop++)
            if (marks[stop].id != DH_NONE) /* an added token: forget what its text gave */
                w->values[marks[stop].chunk - first] = (dh_cached){{marks[stop].id, 0, 0, 1 << 24}};
        size_t done = 0;
        for (; mark < stop; mark++) {
            if (marks[mark].id != DH_NONE) continue;
            emit(w, done, marks[mark].chunk - first);
            done = marks[mark].chunk - first;
            *text_end++ = (int64_t)w->ids.size;
        }
        emit(w, done, count);
    }
    return DH_OK;
}

typedef struct {
    dh_encoded *result;
    const dh_scanner *scanner;
    const dh_segmenter *segmenter;
    dh_worker **workers;
    dh_plan plan;
} encoding;

/* Spans repeat in chats and few-shot prompts, but seldom in a corpus, where the cache only costs
 * time. So it gets them until it has filled up once in vain, and never more than it could keep. */
static bool caches_spans(const dh_worker *w, const dh_plan *plan) {
    size_t room = 2 * w->cache.log_capacity; /* a byte and its ids take about half a word */
    return plan->units <= room && w->span_debt <= room;
}

static dh_status encode_task(void *context, size_t task, size_t worker) {
    encoding *job = context;
    dh_worker *w = job->workers[worker];
    if (!w) return DH_NO_MEMORY;
    DH_TRY(dh_scan(&w->chunked, job->scanner, &job->plan, task));
    size_t size = w->chunked.bytes.size, largest_block = DH_MIN(size, BLOCK * DH_BATCH_CHUNK);
    w->ids.size = w->missed = 0;
    DH_TRY(DH_RESERVE(w->ids, size + DH_INLINE_IDS));

    int64_t *text_end = job->result->offsets + job->plan.cuts.items[task].text + 1;
    bool cached = dh_cache_can_hold(&w->cache, BLOCK, largest_block) &&
                  (!job->scanner->chunking->spans || caches_spans(w, &job->plan));
    if (cached) DH_TRY(encode_cached(w, job->segmenter, largest_block, text_end));
    else DH_TRY(dh_encode_uncached(&w->chunked, job->segmenter, &w->batch, &w->ids, text_end));
    size_t earned = cached ? (PAYING_SHARE - 1) * (size - w->missed) : size / TRIAL_SHARE + 1;
    w->span_debt = DH_MAX(w->span_debt + w->missed, earned) - earned;
    return DH_OK;
}

static dh_status append_task(void *context, size_t task, size_t worker) {
    encoding *job = context;
    dh_encoded *result = job->result;
    const dh_worker *w = job->workers[worker];
    DH_TRY(DH_RESERVE(result->ids, w->ids.size));
    dh_will_write(result->ids.items + result->ids.size, w->ids.size * sizeof(uint32_t));
    memcpy(result->ids.items + result->ids.size, w->ids.items, w->ids.size * sizeof(uint32_t));
    for (size_t i = job->plan.cuts.items[task].text; i < job->plan.cuts.items[task + 1].text; i++)
        result->offsets[i + 1] += (int64_t)result->ids.size;
    result->ids.size += w->ids.size;
    for (size_t i = 0; i < w->chunked.marks.size; i++)
        result->unsupported |= w->chunked.marks.items[i].id == DH_UNSUPPORTED;
    return DH_OK;
}

dh_status dh_encode(dh_encoded *result, const dh_scanner *scanner, const dh_segmenter *segmenter,
                    const dh_text *texts, size_t count, dh_worker **workers, const dh_run *run) {
    *result = (dh_encoded){.offsets = dh_alloc_zeroed(count + 1, sizeof(int64_t)), .count = count};
    if (!result->offsets) return DH_NO_MEMORY;
    encoding job = {
        .result = result, .scanner = scanner, .segmenter = segmenter, .workers = workers};
    dh_status status = dh_make_plan(&job.plan, scanner, texts, count);
    /* A generous guess is free, since pages that are never written take no memory. */
    if (status == DH_OK) status = DH_RESERVE(result->ids, job.plan.units / 2);
    if (status == DH_OK) status = dh_parallel(run, job.plan.tasks, encode_task, append_task, &job);
    dh_free(job.plan.cuts.items);
    for (size_t i = 0; i < run->threads; i++)
        if (workers[i] && workers[i]->chunked.bytes.capacity > workers[i]->max_idle_bytes)
            release_scratch(workers[i]);
    return status;
}

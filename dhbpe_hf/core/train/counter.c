#include "counter.h"

#include "../base/hash.h"

#define BLOCK 64
#define AHEAD 24
#define POLL_MASK 0xFFFF
/* A long chunk lives in the arena, after its size. Its key is its hash, then LONG | its position.
 */
#define LONG (UINT64_C(1) << 63)

typedef struct {
    dh_key key; /* high is 0 in a free slot */
    uint64_t count;
} slot;

typedef struct {
    slot *slots;
    size_t used, capacity;
    unsigned shift;
    dh_u8s arena;
    dh_chunked chunked;
    char apart[64]; /* so that neighbouring threads do not fight over a cache line */
} hash_table;

struct dh_counter {
    hash_table tables[DH_MAX_THREADS];
};

static void hash_table_clear(hash_table *t) {
    dh_free(t->slots);
    dh_free(t->arena.items);
    dh_chunked_free(&t->chunked);
    memset(t, 0, sizeof *t);
}

dh_counter *dh_counter_new(void) { return dh_alloc_zeroed(1, sizeof(dh_counter)); }

void dh_counter_free(dh_counter *counter) {
    for (size_t i = 0; counter && i < DH_MAX_THREADS; i++) hash_table_clear(&counter->tables[i]);
    dh_free(counter);
}

size_t dh_counter_memory(const dh_counter *counter) {
    size_t bytes = 0;
    for (const hash_table *t = counter->tables; t < counter->tables + DH_MAX_THREADS; t++)
        bytes += t->capacity * sizeof(slot) + t->arena.size;
    return bytes;
}

DH_INLINE uint64_t hash_of(dh_key key) { return key.high & LONG ? key.low : dh_key_hash(key); }

static dh_bytes chunk_of(const hash_table *t, const slot *s) {
    if (!(s->key.high & LONG)) return (dh_bytes){(const uint8_t *)&s->key, s->key.high >> 56};
    const uint8_t *record = t->arena.items + (s->key.high & ~LONG);
    uint32_t size;
    memcpy(&size, record, sizeof size);
    return (dh_bytes){record + sizeof size, size};
}

/* For a walk over the slots, whose long chunks lie all over the arena. */
DH_INLINE void prefetch_chunk_after(const hash_table *t, size_t slot_number) {
    uint64_t high = t->slots[(slot_number + AHEAD) & (t->capacity - 1)].key.high;
    uintptr_t record = (uintptr_t)t->arena.items + (high & LONG ? high & ~LONG : 0);
    dh_prefetch((const void *)record);
    dh_prefetch((const void *)(record + 64));
}

static dh_status reserve(hash_table *t, size_t extra) {
    if ((t->used + extra) * 10 < t->capacity * 7) return DH_OK;
    unsigned bits = 8;
    while ((t->used + extra) * 10 >= (size_t)7 << bits) bits++;
    size_t capacity = (size_t)1 << bits;
    slot *slots = dh_alloc_large(capacity, sizeof(slot));
    if (!slots) return DH_NO_MEMORY;
    dh_will_write(slots, capacity * sizeof(slot));
    for (size_t i = 0; i < t->capacity; i++) {
        if (!t->slots[i].key.high) continue;
        size_t at = hash_of(t->slots[i].key) >> (64 - bits);
        while (slots[at].key.high) at = (at + 1) & (capacity - 1);
        slots[at] = t->slots[i];
    }
    dh_free(t->slots);
    t->slots = slots;
    t->capacity = capacity;
    t->shift = 64 - bits;
    return DH_OK;
}

DH_INLINE dh_key key_of(dh_bytes padded) {
    return padded.size <= DH_KEY_BYTES ? dh_key_of(padded.data, padded.size)
                                       : (dh_key){dh_hash(padded), LONG};
}

/* There must be room for one more slot. */
DH_INLINE dh_status add(hash_table *t, dh_key key, uint64_t hash, dh_bytes chunk, uint64_t count) {
    size_t at = hash >> t->shift;
    for (slot *s; (s = &t->slots[at])->key.high; at = (at + 1) & (t->capacity - 1)) {
        if (s->key.low != key.low) continue;
        if (key.high & LONG) {
            dh_bytes known = chunk_of(t, s);
            if (known.size != chunk.size || memcmp(known.data, chunk.data, chunk.size)) continue;
        } else if (s->key.high != key.high) {
            continue;
        }
        s->count += count;
        return DH_OK;
    }
    if (key.high & LONG) {
        uint32_t size = (uint32_t)chunk.size;
        DH_TRY(DH_RESERVE(t->arena, sizeof size + size));
        key.high = LONG | t->arena.size;
        memcpy(t->arena.items + t->arena.size, &size, sizeof size);
        memcpy(t->arena.items + t->arena.size + sizeof size, chunk.data, size);
        t->arena.size += sizeof size + size;
    }
    t->slots[at] = (slot){key, count};
    t->used++;
    return DH_OK;
}

DH_INLINE dh_status add_slices(hash_table *t, const uint8_t *base, const uint32_t *starts,
                               const uint32_t *stops, size_t left, uint64_t count) {
    for (size_t size; (size = DH_MIN(BLOCK, left)); left -= size, starts += size, stops += size) {
        dh_key keys[BLOCK];
        uint64_t hashes[BLOCK];
        DH_TRY(reserve(t, size));
        for (size_t i = 0; i < size; i++) {
            keys[i] = key_of((dh_bytes){base + starts[i], stops[i] - starts[i]});
            hashes[i] = hash_of(keys[i]);
            dh_prefetch(&t->slots[hashes[i] >> t->shift]);
        }
        for (size_t i = 0; i < size; i++) {
            dh_bytes slice = {base + starts[i], stops[i] - starts[i]};
            DH_TRY(add(t, keys[i], hashes[i], slice, count));
        }
    }
    return DH_OK;
}

static dh_status add_chunks(hash_table *t, size_t first, size_t stop, uint64_t count) {
    const uint32_t *bounds = t->chunked.bounds.items + first;
    return add_slices(t, t->chunked.bytes.items, bounds, bounds + 1, stop - first, count);
}

/* Where a part of a span that is too long ends: before a character, if the bytes are UTF-8. */
static uint32_t part_end(const uint8_t *base, uint32_t start, uint32_t stop) {
    if (stop - start <= DH_SAMPLED_SPAN) return stop;
    stop = start + DH_SAMPLED_SPAN;
    for (int i = 0; i < 3 && base[stop] >> 6 == 2; i++) stop--;
    return stop;
}

/* A span's position takes part, so that the copies of a common line are drawn one by one, and not
 * all kept or all lost. */
static unsigned tier_of(dh_bytes span, uint64_t position) {
    uint64_t random = dh_key_hash((dh_key){dh_key_hash((dh_key){position, dh_hash(span)}), 0});
    return dh_lowest_bit((random ^ random >> 32) | UINT64_C(1) << (DH_TIERS - 1));
}

/* `origin` is what to add to a bound, to get a position in the document. */
static dh_status sample_chunks(hash_table *t, size_t first, size_t stop, unsigned level,
                               uint64_t origin) {
    uint8_t *base = t->chunked.bytes.items;
    const uint32_t *bounds = t->chunked.bounds.items;
    for (uint32_t start = bounds[first], end; first < stop; start = end) {
        end = part_end(base, start, bounds[first + 1]);
        first += end == bounds[first + 1];
        unsigned tier = tier_of((dh_bytes){base + start, end - start}, origin + start);
        if (tier < level) continue;
        base[--start] = (uint8_t)(DH_FIRST_TIER + tier); /* over a byte that is done with */
        DH_TRY(add_slices(t, base, &start, &end, 1, UINT64_C(1) << level));
    }
    return DH_OK;
}

typedef struct {
    dh_counter *counter;
    const dh_scanner *scanner;
    dh_counting how;
    dh_plan plan;
} counting;

static dh_status count_scanned(const counting *job, hash_table *t, dh_cursor from) {
    dh_counting how = job->how;
    const dh_chunked *chunked = &t->chunked;
    size_t text = from.text;
    uint64_t shift = from.unit - (uint64_t)chunked->bounds.items[0];
    for (size_t i = 0, first = 0; i <= chunked->marks.size; i++) {
        dh_mark mark = {(uint32_t)chunked->bounds.size - 1, 0};
        if (i < chunked->marks.size) mark = chunked->marks.items[i];
        /* Where the text does not matter, longer stretches are counted faster. */
        if (mark.id == DH_NONE && !how.origins && !how.weights) continue;
        if (first < mark.chunk && how.origins)
            DH_TRY(sample_chunks(t, first, mark.chunk, how.level, how.origins[text] + shift));
        else if (first < mark.chunk)
            DH_TRY(add_chunks(t, first, mark.chunk, how.weights ? how.weights[text] : 1));
        if (mark.id == DH_NONE) text++, shift = 0 - (uint64_t)chunked->bounds.items[mark.chunk];
        first = mark.chunk + (mark.id != DH_NONE);
    }
    return DH_OK;
}

static dh_status count_task(void *context, size_t task, size_t worker) {
    counting *job = context;
    hash_table *t = &job->counter->tables[worker];
    DH_TRY(dh_scan(&t->chunked, job->scanner, &job->plan, task));
    return count_scanned(job, t, job->plan.cuts.items[task]);
}

dh_status dh_count_texts(dh_counter *counter, const dh_scanner *scanner, const dh_text *texts,
                         size_t count, dh_counting how, const dh_run *run) {
    counting job = {.counter = counter, .scanner = scanner, .how = how};
    dh_status status = dh_make_plan(&job.plan, scanner, texts, count);
    if (status == DH_OK) status = dh_parallel(run, job.plan.tasks, count_task, NULL, &job);
    dh_free(job.plan.cuts.items);
    return status;
}

dh_status dh_count_table(dh_counter *counter, const dh_table *table, const dh_run *run) {
    hash_table *t = counter->tables;
    /* All the room first: chunks that arrive in hash order would pile up in a small table. */
    DH_TRY(reserve(t, table->size));
    for (size_t first = 0; first < table->size; first += BLOCK) {
        if (!(first & POLL_MASK)) DH_TRY(dh_poll(run));
        dh_key keys[BLOCK];
        size_t size = DH_MIN(BLOCK, table->size - first);
        for (size_t i = 0; i < size; i++) {
            dh_bytes chunk = dh_table_chunk(table, first + i);
            uint8_t padded[sizeof(dh_key)] = {0};
            if (chunk.size && chunk.size <= DH_KEY_BYTES) memcpy(padded, chunk.data, chunk.size);
            keys[i] =
                key_of((dh_bytes){chunk.size <= DH_KEY_BYTES ? padded : chunk.data, chunk.size});
            dh_prefetch(&t->slots[hash_of(keys[i]) >> t->shift]);
        }
        for (size_t i = 0; i < size; i++) {
            dh_bytes chunk = dh_table_chunk(table, first + i);
            if (chunk.size)
                DH_TRY(add(t, keys[i], hash_of(keys[i]), chunk, table->counts[first + i]));
        }
    }
    return DH_OK;
}

/* If this stops halfway, what has moved has a count of 0 in `from`, so the sum is still right. */
static dh_status absorb(hash_table *into, hash_table *from, const dh_run *run) {
    DH_TRY(reserve(into, from->used));
    for (size_t i = 0; i < from->capacity; i++) {
        slot *s = &from->slots[i];
        if (!(i & POLL_MASK)) DH_TRY(dh_poll(run));
        prefetch_chunk_after(from, i);
        if (!s->key.high) continue;
        DH_TRY(add(into, s->key, hash_of(s->key), chunk_of(from, s), s->count));
        s->count = 0;
    }
    hash_table_clear(from);
    return DH_OK;
}

dh_status dh_counter_take(dh_counter *counter, dh_table *table, const dh_run *run) {
    hash_table *t = counter->tables;
    for (size_t i = 1; i < DH_MAX_THREADS; i++) DH_TRY(absorb(t, t + i, run));

    uint8_t *data = dh_alloc_large(t->used * DH_KEY_BYTES + t->arena.size, 1);
    int64_t *offsets = dh_alloc_large(t->used + 1, sizeof *offsets);
    uint64_t *counts = dh_alloc_large(t->used, sizeof *counts);
    dh_status status = data && offsets && counts ? DH_OK : DH_NO_MEMORY;
    for (size_t i = 0, row = 0; status == DH_OK && i < t->capacity; i++) {
        if (!(i & POLL_MASK)) status = dh_poll(run);
        prefetch_chunk_after(t, i);
        if (!t->slots[i].key.high) continue;
        dh_bytes chunk = chunk_of(t, &t->slots[i]);
        memcpy(data + offsets[row], chunk.data, chunk.size);
        offsets[row + 1] = offsets[row] + (int64_t)chunk.size;
        counts[row++] = t->slots[i].count;
    }
    if (status != DH_OK) {
        dh_free(data);
        dh_free(offsets);
        dh_free(counts);
        return status;
    }
    *table = (dh_table){data, offsets, counts, t->used};
    hash_table_clear(t);
    return DH_OK;
}

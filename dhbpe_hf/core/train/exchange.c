#include "exchange.h"

#include "../base/hash.h"
#include "paths.h"

#define MIN_POSITIONS 128
#define BYTES_PER_POSITION 8
#define LONG_CHUNKS 32 /* bytes on average, twice those of natural text */

static const uint64_t *row_lengths(const dh_exchange *e, size_t row) {
    const int64_t *offsets = e->substrings->table.offsets;
    return e->lengths + (offsets[row] - offsets[0]);
}

/* Breadth-first search, with a bit for each position. */
static uint8_t fewest_tokens(const dh_exchange *e, size_t row) {
    const uint64_t *lengths = row_lengths(e, row);
    size_t size = dh_table_chunk(&e->substrings->table, row).size;
    if (!size) return 0;
    uint64_t reached = lengths[0], expanded = 0; /* bit n: position n + 1 */
    uint8_t tokens = 1;
    for (; !(reached >> (size - 1)); tokens++) {
        uint64_t frontier = reached & ~expanded;
        for (expanded = reached; frontier; frontier &= frontier - 1) {
            unsigned at = dh_lowest_bit(frontier) + 1;
            reached |= lengths[at] << at;
        }
    }
    return tokens;
}

/* At the positions in the sample of this level, or else at all others, whose rows then go stale. */
static void flip(dh_exchange *e, dh_substring node, unsigned level, bool in_sample) {
    const dh_position *positions = e->substrings->positions;
    for (uint32_t i = node.first; i < node.stop; i++) {
        dh_exchange_row *row = &e->rows[positions[i].row];
        if ((row->level >= level) != in_sample) continue;
        e->lengths[positions[i].at] ^= UINT64_C(1) << (node.length - 1);
        if (!in_sample) row->fewest = 0;
    }
}

static void prefetch_row(const dh_exchange *e, size_t row) {
    size_t size = dh_table_chunk(&e->substrings->table, row).size;
    for (size_t at = 0; at < size; at += 8) dh_prefetch(row_lengths(e, row) + at);
    dh_prefetch(&e->substrings->table.counts[row]);
}

/* The chunk's text decides, so that the order of the table does not. */
static uint8_t level_of(dh_bytes chunk, uint64_t count) {
    uint64_t random = dh_key_hash((dh_key){dh_hash(chunk), 0}) >> 40, level = 0;
    while (level < 24 && random >> (23 - level) < count) level++;
    return (uint8_t)level;
}

typedef struct {
    dh_exchange *exchange;
    uint64_t *prefixes; /* for each substring: the lengths of the tokens that it begins with */
} starting;

static dh_status start_task(void *context, size_t task, size_t worker) {
    const starting *job = context;
    dh_exchange *e = job->exchange;
    const dh_table *table = &e->substrings->table;
    (void)worker;
    size_t row = task * DH_TASK_CHUNKS, stop = DH_MIN(row + DH_TASK_CHUNKS, table->size);
    size_t end = (size_t)(table->offsets[stop] - table->offsets[0]);
    for (size_t at = (size_t)(table->offsets[row] - table->offsets[0]); at < end; at++)
        e->lengths[at] = job->prefixes[e->substrings->longest[at]];
    for (; row < stop; row++) {
        if (dh_table_chunk(table, row).size > DH_EXCHANGE_CHUNK) return DH_CHUNK_TOO_LONG;
        e->rows[row].fewest = fewest_tokens(e, row);
        e->rows[row].level = level_of(dh_table_chunk(table, row), table->counts[row]);
    }
    return DH_OK;
}

dh_status dh_exchange_start(dh_exchange *e, const dh_substrings *substrings, const dh_bytes *tokens,
                            size_t count, const dh_run *run) {
    const dh_table *table = &substrings->table;
    size_t bytes = (size_t)(table->offsets[table->size] - table->offsets[0]);
    *e = (dh_exchange){.substrings = substrings,
                       .lengths = dh_alloc_large(bytes, sizeof *e->lengths),
                       .rows = dh_alloc_large(table->size, sizeof *e->rows)};
    /* So the work of a round grows no faster than the table. */
    e->max_positions = DH_MAX(MIN_POSITIONS, bytes / BYTES_PER_POSITION / (count + 1));
    if (bytes > LONG_CHUNKS * table->size) e->max_positions /= 4; /* each then takes much longer */
    if (!e->lengths || !e->rows) return DH_NO_MEMORY;
    uint64_t *prefixes = dh_alloc_large(substrings->nodes.size, sizeof *prefixes);
    if (!prefixes) return DH_NO_MEMORY;
    for (size_t i = 0; i < count; i++) {
        uint32_t substring = dh_substrings_number(substrings, tokens[i]);
        if (substring) prefixes[substring] = UINT64_C(1) << (tokens[i].size - 1);
    }
    prefixes[0] = 1; /* a byte is always a token */
    for (size_t i = 1; i < substrings->nodes.size; i++)
        prefixes[i] |= prefixes[substrings->nodes.items[i].parent];
    dh_status status =
        dh_parallel(run, DH_TABLE_TASKS(table), start_task, NULL, &(starting){e, prefixes});
    dh_free(prefixes);
    return status;
}

void dh_exchange_free(dh_exchange *e) {
    dh_free(e->lengths);
    dh_free(e->rows);
    dh_free(e->touched.items);
}

dh_status dh_exchange_toggle(dh_exchange *e, uint32_t substring, int64_t limit, int64_t *change) {
    const dh_table *table = &e->substrings->table;
    dh_substring node = e->substrings->nodes.items[substring];
    DH_TRY(DH_RESERVE(e->touched, node.stop - node.first));
    uint32_t *touched = e->touched.items;
    size_t count = 0;
    unsigned level = 0;
    while ((node.stop - node.first) >> level > e->max_positions) level++;
    e->visit++;
    for (uint32_t i = node.first; i < node.stop; i++) {
        uint32_t number = touched[count] = e->substrings->positions[i].row;
        dh_exchange_row *row = &e->rows[number];
        if (row->level < level) continue;
        dh_prefetch(&table->offsets[number]);
        count += row->visit != e->visit;
        row->visit = e->visit;
    }
    for (size_t i = 0; i < count; i++) {
        prefetch_row(e, touched[i]);
        if (!e->rows[touched[i]].fewest) e->rows[touched[i]].fewest = fewest_tokens(e, touched[i]);
    }
    flip(e, node, level, true);
    *change = 0;
    for (size_t i = 0; i < count; i++) {
        dh_exchange_row *row = &e->rows[touched[i]];
        uint64_t weight = DH_MAX(table->counts[touched[i]], UINT64_C(1) << level);
        row->proposed = fewest_tokens(e, touched[i]);
        *change += (row->proposed - row->fewest) * (int64_t)weight;
    }
    bool made = *change <= limit;
    if (level || !made) flip(e, node, level, !made);
    for (size_t i = 0; made && i < count; i++)
        e->rows[touched[i]].fewest = e->rows[touched[i]].proposed;
    return DH_OK;
}

static bool cheaper(const dh_move *a, const dh_move *b) {
    return a->cost < b->cost || (a->cost == b->cost && a->index < b->index);
}

static void sift_down(dh_move *heap, size_t size, size_t at) {
    dh_move move = heap[at];
    for (size_t child; (child = 2 * at + 1) < size; at = child) {
        child += child + 1 < size && cheaper(&heap[child + 1], &heap[child]);
        if (!cheaper(&heap[child], &move)) break;
        heap[at] = heap[child];
    }
    heap[at] = move;
}

dh_status dh_exchange_choose(dh_exchange *e, dh_move *heap, size_t size, size_t wanted,
                             int64_t max_cost, double slack, dh_u32s *made, const dh_run *run) {
    DH_TRY(DH_RESERVE(*made, DH_MIN(wanted, size)));
    for (size_t at = size / 2; at--;) sift_down(heap, size, at);
    while (wanted && size) {
        DH_TRY(dh_poll(run));
        int64_t limit = max_cost, change;
        for (size_t child = 1; child < DH_MIN(size, 3); child++) {
            int64_t next = heap[child].cost;
            limit = DH_MIN(limit, next + (int64_t)((double)(next < 0 ? -next : next) * slack));
        }
        if (heap->substring) {
            DH_TRY(dh_exchange_toggle(e, heap->substring, limit - heap->bias, &change));
            heap->cost = change + heap->bias;
        }
        if (heap->cost <= limit) made->items[made->size++] = heap->index, wanted--;
        if (heap->cost <= limit || heap->cost > max_cost) *heap = heap[--size];
        sift_down(heap, size, 0);
    }
    return DH_OK;
}

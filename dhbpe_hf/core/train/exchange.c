#include "exchange.h"

#include "paths.h"

#define PREFETCH 12

static const uint64_t *row_lengths(const dh_exchange *e, size_t row) {
    const int64_t *offsets = e->substrings->table.offsets;
    return e->lengths + (offsets[row] - offsets[0]);
}

/* Breadth-first search, with a bit for each position. */
static unsigned fewest_in_word(const uint64_t *lengths, size_t size) {
    uint64_t reached = lengths[0], expanded = 0; /* bit n: position n + 1 */
    unsigned tokens = 1;
    for (; !(reached >> (size - 1)); tokens++) {
        uint64_t frontier = reached & ~expanded;
        for (expanded = reached; frontier; frontier &= frontier - 1) {
            unsigned at = dh_lowest_bit(frontier) + 1;
            reached |= lengths[at] << at;
        }
    }
    return tokens;
}

static uint8_t fewest_tokens(const dh_exchange *e, size_t row) {
    const uint64_t *lengths = row_lengths(e, row);
    size_t size = dh_table_chunk(&e->substrings->table, row).size;
    if (size && size <= 64) return (uint8_t)fewest_in_word(lengths, size);
    uint8_t after[DH_EXCHANGE_CHUNK + 1];
    after[size] = 0;
    for (size_t at = size; at--;) {
        unsigned best = after[at + 1];
        for (uint64_t rest = lengths[at] >> 1; rest; rest &= rest - 1)
            best = DH_MIN(best, after[at + 2 + dh_lowest_bit(rest)]);
        after[at] = (uint8_t)(best + 1);
    }
    return after[0];
}

static void flip(dh_exchange *e, uint32_t substring) {
    dh_substring node = e->substrings->nodes.items[substring];
    const dh_place *places = e->substrings->places;
    for (uint32_t i = node.first; i < node.stop; i++)
        e->lengths[places[i].at] ^= UINT64_C(1) << (node.length - 1);
}

static dh_status start_task(void *context, size_t task, size_t worker) {
    dh_exchange *e = context;
    const dh_table *table = &e->substrings->table;
    (void)worker;
    size_t row = task * DH_TASK_CHUNKS, stop = DH_MIN(row + DH_TASK_CHUNKS, table->size);
    for (; row < stop; row++) {
        if (dh_table_chunk(table, row).size > DH_EXCHANGE_CHUNK) return DH_CHUNK_TOO_LONG;
        e->rows[row].fewest = fewest_tokens(e, row);
    }
    return DH_OK;
}

dh_status dh_exchange_start(dh_exchange *e, const dh_substrings *substrings, const dh_bytes *tokens,
                            size_t count, const dh_run *run) {
    const dh_table *table = &substrings->table;
    size_t bytes = (size_t)(table->offsets[table->size] - table->offsets[0]);
    *e = (dh_exchange){.substrings = substrings,
                       .lengths = dh_alloc(bytes, sizeof *e->lengths),
                       .rows = dh_alloc_zeroed(table->size, sizeof *e->rows)};
    if (!e->lengths || !e->rows) return DH_NO_MEMORY;
    for (size_t at = 0; at < bytes; at++) e->lengths[at] = 1;
    for (size_t i = 0; i < count; i++) {
        uint32_t substring = dh_substrings_number(substrings, tokens[i]);
        if (substring && tokens[i].size > 1) flip(e, substring);
        DH_TRY(dh_poll(run));
    }
    return dh_parallel(run, DH_TABLE_TASKS(table), start_task, NULL, e);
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
    e->visit++;
    for (uint32_t i = node.first; i < node.stop; i++) {
        uint32_t row = touched[count] = e->substrings->places[i].row;
        dh_prefetch(&table->offsets[row]);
        count += e->rows[row].visit != e->visit;
        e->rows[row].visit = e->visit;
    }
    flip(e, substring);
    *change = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t ahead = touched[DH_MIN(i + PREFETCH, count - 1)];
        for (int line = 0; line < 4; line++)
            dh_prefetch((const void *)((uintptr_t)row_lengths(e, ahead) + 64 * line));
        dh_prefetch(&table->counts[ahead]);
        dh_exchange_row *row = &e->rows[touched[i]];
        row->proposed = fewest_tokens(e, touched[i]);
        *change += (row->proposed - row->fewest) * (int64_t)table->counts[touched[i]];
    }
    if (*change > limit) flip(e, substring);
    else
        for (size_t i = 0; i < count; i++)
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
                             int64_t dearest, double slack, dh_u32s *made, const dh_run *run) {
    DH_TRY(DH_RESERVE(*made, DH_MIN(wanted, size)));
    for (size_t at = size / 2; at--;) sift_down(heap, size, at);
    while (wanted && size) {
        DH_TRY(dh_poll(run));
        int64_t limit = dearest, change;
        for (size_t child = 1; child < DH_MIN(size, 3); child++) {
            int64_t next = heap[child].cost;
            limit = DH_MIN(limit, next + (int64_t)((double)(next < 0 ? -next : next) * slack));
        }
        if (heap->substring) {
            DH_TRY(dh_exchange_toggle(e, heap->substring, limit - heap->bias, &change));
            heap->cost = change + heap->bias;
        }
        if (heap->cost <= limit) made->items[made->size++] = heap->index, wanted--;
        if (heap->cost <= limit || heap->cost > dearest) *heap = heap[--size];
        sift_down(heap, size, 0);
    }
    return DH_OK;
}

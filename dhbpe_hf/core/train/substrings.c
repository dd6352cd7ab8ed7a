#include "substrings.h"

#include "paths.h"

#define ENDED 256

typedef struct {
    dh_substrings *result;
    const uint8_t *data;
    uint16_t *next_bytes;
    uint64_t min_count;
    size_t max_size, work;
    const dh_run *run;
} search;

/* Sorts places[first:stop] by the byte that follows, and descends into the frequent groups. */
static dh_status extend(search *s, uint32_t node, unsigned length, size_t first, size_t stop) {
    dh_substrings *result = s->result;
    const dh_table *table = &result->table;
    uint64_t counts[ENDED + 1] = {0};
    size_t next[ENDED + 1] = {0}, ends[ENDED + 1];
    unsigned lowest = ENDED, highest = 0;
    for (size_t i = first; i < stop; i++) {
        dh_place place = result->places[i];
        if (!(++s->work & 0xFFFFF)) DH_TRY(dh_poll(s->run));
        int64_t chunk_end = table->offsets[place.row + 1] - table->offsets[0];
        bool ended = length == DH_MAX_SUBSTRING || place.at + length == chunk_end;
        unsigned byte = s->next_bytes[i] = ended ? ENDED : s->data[place.at + length];
        counts[byte] += table->counts[place.row];
        next[byte]++;
        lowest = DH_MIN(lowest, byte);
        highest = DH_MAX(highest, byte);
    }
    for (size_t byte = lowest, at = first; byte <= highest; byte++) {
        ends[byte] = at + next[byte];
        next[byte] = at;
        at = ends[byte];
    }
    for (size_t byte = lowest; byte <= highest; byte++) {
        while (next[byte] < ends[byte]) { /* swap each place into its group */
            size_t from = next[byte], to = next[s->next_bytes[from]]++;
            dh_place place = result->places[from];
            result->places[from] = result->places[to];
            result->places[to] = place;
            s->next_bytes[from] = s->next_bytes[to];
        }
    }
    for (size_t byte = lowest; byte <= highest; first = ends[byte++]) {
        if (byte == ENDED || counts[byte] < s->min_count) {
            for (size_t i = first; i < ends[byte]; i++)
                result->longest[result->places[i].at] = node;
            continue;
        }
        if (result->nodes.size > s->max_size) return DH_TABLE_TOO_LARGE;
        DH_TRY(DH_RESERVE(result->nodes, 1));
        uint32_t child = (uint32_t)result->nodes.size++;
        result->nodes.items[child] =
            (dh_substring){node, (uint32_t)first, (uint32_t)ends[byte], length + 1};
        DH_TRY(extend(s, child, length + 1, first, ends[byte]));
    }
    return DH_OK;
}

dh_status dh_substrings_find(dh_substrings *result, const dh_table *table, uint64_t min_count,
                             size_t max_size, const dh_run *run) {
    *result = (dh_substrings){.table = *table};
    size_t bytes = (size_t)(table->offsets[table->size] - table->offsets[0]);
    if (bytes >= INT32_MAX || table->size >= INT32_MAX) return DH_TABLE_TOO_LARGE;
    DH_TRY(DH_RESERVE(result->nodes, 1));
    result->nodes.items[0] = (dh_substring){0};
    if (!(result->longest = dh_alloc(bytes, sizeof *result->longest))) return DH_NO_MEMORY;
    result->places = dh_alloc(bytes, sizeof(dh_place));
    search s = {result,
                table->data + table->offsets[0],
                dh_alloc(bytes, sizeof(uint16_t)),
                DH_MAX(min_count, 1),
                max_size,
                0,
                run};
    dh_status status = result->places && s.next_bytes ? DH_TABLE_TOO_LARGE : DH_NO_MEMORY;
    for (; status == DH_TABLE_TOO_LARGE && s.min_count; s.min_count *= 2) {
        for (uint32_t row = 0, at = 0; row < table->size; row++)
            for (size_t left = dh_table_chunk(table, row).size; left; left--, at++)
                result->places[at] = (dh_place){at, row};
        result->nodes.size = 1;
        status = extend(&s, 0, 0, 0, bytes);
    }
    dh_free(s.next_bytes);
    return status;
}

void dh_substrings_free(dh_substrings *substrings) {
    dh_free(substrings->nodes.items);
    dh_free(substrings->longest);
    dh_free(substrings->places);
}

uint32_t dh_substrings_number(const dh_substrings *substrings, dh_bytes bytes) {
    const uint8_t *data = substrings->table.data + substrings->table.offsets[0];
    for (size_t low = 1, high = substrings->nodes.size; low < high;) {
        size_t middle = (low + high) / 2;
        dh_substring node = substrings->nodes.items[middle];
        int order = memcmp(data + substrings->places[node.first].at, bytes.data,
                           DH_MIN(node.length, bytes.size));
        if (!order && node.length == bytes.size) return (uint32_t)middle;
        if (order < 0 || (!order && node.length < bytes.size)) low = middle + 1;
        else high = middle;
    }
    return 0;
}

typedef struct {
    const dh_substrings *substrings;
    const dh_automaton *automaton;
    uint64_t *totals;
} saving;

static void save_chunk(const saving *job, const dh_lattice *lattice, size_t row) {
    const dh_table *table = &job->substrings->table;
    const dh_substring *nodes = job->substrings->nodes.items;
    const uint32_t *longest = job->substrings->longest + (table->offsets[row] - table->offsets[0]);
    size_t size = dh_table_chunk(table, row).size;
    /* For each length, the occurrences that were counted last, by start modulo 64. */
    uint32_t counted[DH_MAX_SUBSTRING + 1][64];
    uint64_t recent[DH_MAX_SUBSTRING + 1] = {0};
    size_t shifted_to[DH_MAX_SUBSTRING + 1] = {0};
    for (size_t start = 0; start < size; start++) {
        int64_t rest = (int64_t)lattice->after[0] - lattice->before[start] - 1;
        for (uint32_t node = longest[start]; rest > 0 && nodes[node].length > 1;
             node = nodes[node].parent) {
            unsigned length = nodes[node].length;
            int64_t saved = rest - lattice->after[start + length];
            if (saved <= 0) continue;
            /* Bit d of `recent` is set if one of this length was counted d bytes ago. */
            size_t gap = start - shifted_to[length];
            recent[length] = gap < length ? recent[length] << gap & UINT64_MAX >> (64 - length) : 0;
            shifted_to[length] = start;
            uint64_t others = recent[length];
            while (others && counted[length][(start - dh_lowest_bit(others)) % 64] != node)
                others &= others - 1;
            if (others) continue;
            recent[length] |= 1;
            counted[length][start % 64] = node;
            dh_atomic_add(&job->totals[node], (uint64_t)saved * table->counts[row]);
        }
    }
}

static dh_status saving_task(void *context, size_t task, size_t worker) {
    const saving *job = context;
    const dh_table *table = &job->substrings->table;
    dh_lattice lattice = {0};
    dh_status status = DH_OK;
    size_t row = task * DH_TASK_CHUNKS, stop = DH_MIN(row + DH_TASK_CHUNKS, table->size);
    for (; status == DH_OK && row < stop; row++) {
        dh_bytes chunk = dh_table_chunk(table, row);
        const uint32_t *longest =
            job->substrings->longest + (table->offsets[row] - table->offsets[0]);
        for (size_t i = 0; i < DH_MIN(chunk.size, 64); i++) {
            dh_prefetch(&job->substrings->nodes.items[longest[i]]);
            dh_prefetch(&job->totals[longest[i]]);
        }
        status = dh_lattice_fill(&lattice, job->automaton, chunk);
        if (status == DH_OK) save_chunk(job, &lattice, row);
    }
    dh_free(lattice.memory.items);
    (void)worker;
    return status;
}

dh_status dh_substrings_savings(const dh_substrings *substrings, const dh_segmenter *segmenter,
                                uint64_t *totals, const dh_run *run) {
    saving job = {substrings, &segmenter->automaton, totals};
    return dh_parallel(run, DH_TABLE_TASKS(&substrings->table), saving_task, NULL, &job);
}

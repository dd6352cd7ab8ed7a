#include "savings.h"

#include "paths.h"

typedef struct {
    const dh_exchange *exchange;
    uint64_t *totals[DH_MAX_THREADS]; /* for each thread, since many add to the same few */
} saving;

/* The fewest tokens before each position of a chunk, and after it. */
typedef struct {
    uint8_t before[DH_EXCHANGE_CHUNK + 1], after[DH_EXCHANGE_CHUNK + 1 + DH_MAX_SUBSTRING];
} distances;

static void measure(distances *d, const uint64_t *lengths, size_t size) {
    memset(d->before, UINT8_MAX, size + 1);
    d->before[0] = d->after[size] = 0;
    for (size_t at = 0, back = size - 1; at < size; at++, back--) {
        uint8_t count = (uint8_t)(d->before[at] + 1), best = d->after[back + 1];
        d->before[at + 1] = DH_MIN(d->before[at + 1], count);
        for (uint64_t rest = lengths[at] >> 1; rest; rest &= rest - 1) {
            uint8_t *end = &d->before[at + 2 + dh_lowest_bit(rest)];
            *end = DH_MIN(*end, count);
        }
        for (uint64_t rest = lengths[back] >> 1; rest; rest &= rest - 1)
            best = DH_MIN(best, d->after[back + 2 + dh_lowest_bit(rest)]);
        d->after[back] = (uint8_t)(best + 1);
    }
}

static void save_chunk(const dh_exchange *e, size_t row, uint64_t *totals) {
    const dh_table *table = &e->substrings->table;
    const dh_substring *nodes = e->substrings->nodes.items;
    size_t first = (size_t)(table->offsets[row] - table->offsets[0]);
    size_t size = dh_table_chunk(table, row).size;
    const uint32_t *longest = e->substrings->longest + first;
    const uint8_t *reach = e->substrings->reach + first;
    for (size_t start = 0; start < size; start++) dh_prefetch(&nodes[longest[start]]);
    distances d;
    measure(&d, e->lengths + first, size);
    const uint8_t *text = dh_table_chunk(table, row).data;
    if (e->substrings->whole_characters) /* then one that ends inside a character saves nothing */
        for (size_t at = 1; at < size; at++) d.after[at] |= text[at] >> 6 == 2 ? UINT8_MAX : 0;
    /* The occurrences that were counted and have not ended yet. */
    struct {
        uint32_t node, end;
    } open[DH_MAX_SUBSTRING * DH_MAX_SUBSTRING];
    size_t opened = 0;
    for (size_t start = 0; start < size; start++) {
        if (reach[start] < 2) continue;
        int rest = d.after[0] - d.before[start] - 1;
        uint64_t saving_lengths = 0;
        for (unsigned length = 2; length <= reach[start]; length++)
            saving_lengths |= (uint64_t)(d.after[start + length] < rest) << (length - 1);
        if (!saving_lengths) continue;
        size_t earlier = 0;
        for (size_t i = 0; i < opened; i++) {
            open[earlier] = open[i];
            earlier += open[i].end > start;
        }
        opened = earlier;
        uint32_t node = longest[start];
        for (unsigned length = reach[start]; saving_lengths; node = nodes[node].parent, length--) {
            uint64_t bit = UINT64_C(1) << (length - 1);
            if (!(saving_lengths & bit)) continue;
            saving_lengths ^= bit;
            bool overlaps = false;
            for (size_t i = 0; i < earlier; i++) overlaps |= open[i].node == node;
            if (overlaps) continue;
            open[opened].node = node, open[opened++].end = (uint32_t)(start + length);
            totals[node] += (uint64_t)(rest - d.after[start + length]) * table->counts[row];
        }
    }
}

static dh_status saving_task(void *context, size_t task, size_t worker) {
    saving *job = context;
    const dh_substrings *substrings = job->exchange->substrings;
    uint64_t **totals = &job->totals[worker];
    if (!*totals && !(*totals = dh_alloc_large(substrings->nodes.size, sizeof **totals)))
        return DH_NO_MEMORY;
    size_t row = task * DH_TASK_CHUNKS, stop = DH_MIN(row + DH_TASK_CHUNKS, substrings->table.size);
    for (; row < stop; row++)
        if (job->exchange->rows[row].fewest != 1) save_chunk(job->exchange, row, *totals);
    return DH_OK;
}

dh_status dh_savings(const dh_exchange *exchange, uint64_t *totals, const dh_run *run) {
    const dh_substrings *substrings = exchange->substrings;
    saving job = {exchange, {totals}};
    dh_run few = *run; /* each thread's totals may take 40 MB */
    few.threads = DH_MIN(run->threads, 8);
    dh_status status =
        dh_parallel(&few, DH_TABLE_TASKS(&substrings->table), saving_task, NULL, &job);
    for (size_t i = 1; i < few.threads; i++) {
        for (size_t k = 0; job.totals[i] && k < substrings->nodes.size; k++)
            totals[k] += job.totals[i][k];
        dh_free(job.totals[i]);
    }
    return status;
}

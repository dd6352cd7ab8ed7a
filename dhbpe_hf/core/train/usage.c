#include "usage.h"

#include "../segment/batch.h"

typedef struct {
    uint64_t *totals;
    dh_u32s ids, scratch;
    dh_lattice lattice;
    dh_batch batch;
    uint32_t batched[DH_TASK_CHUNKS];
} worker_state;

/* A total for each token, summed over the rows of a table. */
typedef struct table_sum table_sum;
struct table_sum {
    const dh_segmenter *segmenter;
    const dh_table *table;
    dh_status (*add_rows)(const table_sum *job, worker_state *w, size_t first, size_t stop);
    size_t size; /* of the totals */
    worker_state *workers[DH_MAX_THREADS];
};

static dh_status sum_task(void *context, size_t task, size_t worker) {
    table_sum *job = context;
    if (!job->workers[worker]) job->workers[worker] = dh_alloc_zeroed(1, sizeof(worker_state));
    worker_state *w = job->workers[worker];
    if (w && !w->totals) w->totals = dh_alloc_zeroed(job->size, sizeof *w->totals);
    if (!w || !w->totals) return DH_NO_MEMORY;
    size_t first = task * DH_TASK_CHUNKS;
    return job->add_rows(job, w, first, DH_MIN(first + DH_TASK_CHUNKS, job->table->size));
}

static dh_status sum_over_table(table_sum *job, uint64_t *totals, const dh_run *run) {
    dh_status status = dh_parallel(run, DH_TABLE_TASKS(job->table), sum_task, NULL, job);
    for (size_t i = 0; i < run->threads; i++) {
        worker_state *w = job->workers[i];
        if (!w) continue;
        for (size_t k = 0; w->totals && k < job->size; k++) totals[k] += w->totals[k];
        dh_free(w->totals);
        dh_free(w->ids.items);
        dh_free(w->scratch.items);
        dh_free(w->lattice.memory.items);
        dh_free(w);
    }
    return status;
}

static void add_batch_exposure(const table_sum *job, worker_state *w, size_t first,
                               size_t batched) {
    dh_batch_run(&w->batch, job->segmenter);
    for (size_t k = 0, start = 0, count; k < batched; k++) {
        size_t row = first + w->batched[k], size = dh_table_chunk(job->table, row).size;
        const uint32_t *ids = dh_batch_ids(&w->batch, start, size, &count);
        for (size_t i = 0; i < count; i++) w->totals[ids[i]] += job->table->counts[row];
        start += size;
    }
}

static dh_status add_exposure(const table_sum *job, worker_state *w, size_t first, size_t stop) {
    size_t batched = 0;
    for (size_t row = first; row < stop; row++) {
        dh_bytes chunk = dh_table_chunk(job->table, row);
        if (!dh_batch_accepts(job->segmenter, chunk.size)) {
            w->ids.size = 0;
            DH_TRY(dh_segment(job->segmenter, chunk, &w->ids));
            for (size_t i = 0; i < w->ids.size; i++)
                w->totals[w->ids.items[i]] += job->table->counts[row];
            continue;
        }
        if (!dh_batch_has_room(&w->batch, chunk.size)) {
            add_batch_exposure(job, w, first, batched);
            batched = 0;
        }
        dh_batch_add(&w->batch, job->segmenter, chunk, false);
        w->batched[batched++] = (uint32_t)(row - first);
    }
    if (batched) add_batch_exposure(job, w, first, batched);
    return DH_OK;
}

dh_status dh_exposure(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                      const dh_run *run) {
    table_sum job = {segmenter, table, add_exposure, segmenter->automaton.size, {0}};
    return sum_over_table(&job, totals, run);
}

dh_status dh_lattice_fill(dh_lattice *lattice, const dh_automaton *automaton, dh_bytes chunk) {
    size_t places = chunk.size + 1;
    DH_TRY(DH_RESERVE(lattice->memory, 3 * places));
    uint32_t *longest = lattice->longest = lattice->memory.items;
    uint32_t *before = lattice->before = longest + places;
    uint32_t *after = lattice->after = before + places;
    const dh_token *tokens = automaton->tokens;
    uint32_t state = DH_ROOT;
    before[0] = 0;
    for (size_t end = 1; end < places; end++) {
        state = dh_next_state(automaton->states.items, state, chunk.data[end - 1]);
        uint32_t id = longest[end] = dh_longest_token(automaton->states.items, state);
        uint32_t fewest = before[end - 1];
        for (; id >= 256; id = tokens[id].shorter)
            fewest = DH_MIN(fewest, before[end - tokens[id].length]);
        before[end] = fewest + 1;
        after[end - 1] = UINT32_MAX;
    }
    after[chunk.size] = 0;
    for (size_t end = chunk.size; end; end--) {
        uint32_t count = after[end] + 1;
        after[end - 1] = DH_MIN(after[end - 1], count);
        for (uint32_t id = longest[end]; id >= 256; id = tokens[id].shorter)
            after[end - tokens[id].length] = DH_MIN(after[end - tokens[id].length], count);
    }
    return DH_OK;
}

/* A path avoids a token of the best path in one of two ways: it has a boundary inside the
 * token, or it has a longer token around it. */
static dh_status add_chunk_losses(const table_sum *job, worker_state *w, dh_bytes chunk,
                                  uint64_t count) {
    const dh_automaton *automaton = &job->segmenter->automaton;
    const dh_token *tokens = automaton->tokens;
    w->ids.size = 0;
    DH_TRY(dh_segment(job->segmenter, chunk, &w->ids));
    DH_TRY(dh_lattice_fill(&w->lattice, automaton, chunk));
    DH_TRY(DH_RESERVE(w->scratch, 2 * w->ids.size + 1));
    const uint32_t *before = w->lattice.before, *after = w->lattice.after, *path = w->ids.items;
    uint32_t *detours = w->scratch.items, *starts = detours + w->ids.size;

    starts[0] = 0;
    for (size_t k = 0; k < w->ids.size; k++) {
        uint32_t start = starts[k], stop = starts[k + 1] = start + tokens[path[k]].length;
        uint32_t fewest = UINT32_MAX;
        for (uint32_t at = start + 1; at < stop; at++)
            fewest = DH_MIN(fewest, before[at] + after[at]);
        detours[k] = fewest;
    }
    for (size_t end = 1, done = 0; end <= chunk.size; end++) {
        done += starts[done + 1] == end; /* how many tokens of the path have ended */
        for (uint32_t id = w->lattice.longest[end]; done && id >= 256; id = tokens[id].shorter) {
            size_t start = end - tokens[id].length;
            if (start > starts[done - 1]) break;
            if (id == path[done - 1] && end == starts[done]) break;
            uint32_t through = before[start] + 1 + after[end];
            for (size_t k = done; k && starts[k - 1] >= start; k--)
                detours[k - 1] = DH_MIN(detours[k - 1], through);
        }
    }
    for (size_t k = 0; k < w->ids.size; k++) {
        if (path[k] >= 256) w->totals[path[k]] += count * (detours[k] - after[0]);
        w->totals[automaton->size + path[k]] += count;
    }
    return DH_OK;
}

static dh_status add_losses(const table_sum *job, worker_state *w, size_t first, size_t stop) {
    for (size_t row = first; row < stop; row++)
        DH_TRY(add_chunk_losses(job, w, dh_table_chunk(job->table, row), job->table->counts[row]));
    return DH_OK;
}

dh_status dh_deletion_loss(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                           const dh_run *run) {
    table_sum job = {segmenter, table, add_losses, 2 * segmenter->automaton.size, {0}};
    return sum_over_table(&job, totals, run);
}

#include "paths.h"

#include "../segment/batch.h"

#define TASK_BYTES 65536

dh_status dh_lattice_fill(dh_lattice *lattice, const dh_automaton *automaton, dh_bytes chunk) {
    size_t positions = chunk.size + 1;
    DH_TRY(DH_RESERVE(lattice->memory, 3 * positions));
    uint32_t *longest = lattice->longest = lattice->memory.items;
    uint32_t *before = lattice->before = longest + positions;
    uint32_t *after = lattice->after = before + positions;
    const dh_token *tokens = automaton->tokens;
    uint32_t state = DH_ROOT;
    before[0] = 0;
    for (size_t end = 1; end < positions; end++) {
        if (end % DH_HEARTBEAT == 0) DH_TRY(dh_heartbeat());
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
        if (end % DH_HEARTBEAT == 0) DH_TRY(dh_heartbeat());
        uint32_t count = after[end] + 1;
        after[end - 1] = DH_MIN(after[end - 1], count);
        for (uint32_t id = longest[end]; id >= 256; id = tokens[id].shorter)
            after[end - tokens[id].length] = DH_MIN(after[end - tokens[id].length], count);
    }
    return DH_OK;
}

typedef struct {
    dh_walker walker;
    dh_u32s ids;
    dh_lattice lattice;
    dh_batch batch;
    uint32_t batched[DH_TASK_CHUNKS];
    uint32_t before[DH_BATCH_BYTES + 1], after[DH_BATCH_MARGIN + DH_BATCH_BYTES + 1];
} worker_state;

typedef struct {
    const dh_walk *walk;
    const dh_table *table;
    size_t task_rows;
    worker_state *workers[DH_MAX_THREADS];
} walking;

static dh_status visit_batch(const walking *job, worker_state *w, size_t first, size_t batched) {
    const dh_walk *walk = job->walk;
    uint32_t *after = w->after + DH_BATCH_MARGIN;
    if (walk->with_lattice) dh_batch_run_with_lattice(&w->batch, walk->segmenter, w->before, after);
    else dh_batch_run(&w->batch, walk->segmenter);
    for (size_t k = 0, start = 0; k < batched; k++) {
        size_t row = first + w->batched[k];
        dh_path path = {.chunk = dh_table_chunk(job->table, row), .count = job->table->counts[row]};
        path.ids = dh_batch_ids(&w->batch, start, path.chunk.size, &path.size);
        path.longest = w->batch.tokens + start;
        path.before = w->before + start;
        path.after = after + start;
        DH_TRY(walk->visit(walk, &w->walker, &path));
        start += path.chunk.size;
    }
    return DH_OK;
}

static dh_status visit_alone(const walking *job, worker_state *w, size_t row) {
    const dh_walk *walk = job->walk;
    dh_path path = {.chunk = dh_table_chunk(job->table, row), .count = job->table->counts[row]};
    w->ids.size = 0;
    DH_TRY(dh_segment(walk->segmenter, path.chunk, &w->ids));
    path.ids = w->ids.items;
    path.size = w->ids.size;
    if (walk->with_lattice) {
        DH_TRY(dh_lattice_fill(&w->lattice, &walk->segmenter->automaton, path.chunk));
        path.longest = w->lattice.longest + 1;
        path.before = w->lattice.before;
        path.after = w->lattice.after;
    }
    return walk->visit(walk, &w->walker, &path);
}

static dh_status walk_task(void *context, size_t task, size_t worker) {
    walking *job = context;
    if (!job->workers[worker]) job->workers[worker] = dh_alloc_zeroed(1, sizeof(worker_state));
    worker_state *w = job->workers[worker];
    if (w && !w->walker.totals)
        w->walker.totals = dh_alloc_zeroed(job->walk->size, sizeof(uint64_t));
    if (!w || !w->walker.totals) return DH_NO_MEMORY;

    const dh_segmenter *segmenter = job->walk->segmenter;
    size_t first = task * job->task_rows, batched = 0;
    for (size_t row = first; row < DH_MIN(first + job->task_rows, job->table->size); row++) {
        dh_bytes chunk = dh_table_chunk(job->table, row);
        if (!dh_batch_accepts(segmenter, chunk.size)) {
            DH_TRY(visit_alone(job, w, row));
            continue;
        }
        if (!dh_batch_has_room(&w->batch, chunk.size)) {
            DH_TRY(visit_batch(job, w, first, batched));
            batched = 0;
        }
        dh_batch_add(&w->batch, segmenter, chunk, false);
        w->batched[batched++] = (uint32_t)(row - first);
    }
    return batched ? visit_batch(job, w, first, batched) : DH_OK;
}

dh_status dh_walk_paths(dh_walk *walk, const dh_segmenter *segmenter, const dh_table *table,
                        const dh_run *run) {
    walk->segmenter = segmenter;
    /* A few long chunks, as in DNA, must make many tasks too. */
    size_t bytes = (size_t)(table->offsets[table->size] - table->offsets[0]);
    size_t rows = DH_MIN(DH_TASK_CHUNKS, 1 + table->size / (1 + bytes / TASK_BYTES));
    walking job = {.walk = walk, .table = table, .task_rows = rows};
    dh_status status = dh_parallel(run, (table->size + rows - 1) / rows, walk_task, NULL, &job);
    for (size_t i = 0; i < run->threads; i++) {
        worker_state *w = job.workers[i];
        if (!w) continue;
        const uint64_t *totals = w->walker.totals;
        for (size_t k = 0; totals && k < walk->size; k++) walk->totals[k] += totals[k];
        dh_free(w->walker.totals);
        dh_free(w->walker.scratch.items);
        dh_free(w->ids.items);
        dh_free(w->lattice.memory.items);
        dh_free(w);
    }
    return status;
}

#include "usage.h"

#include "paths.h"

static dh_status add_exposure(const dh_walk *walk, dh_walker *w, const dh_path *path) {
    (void)walk;
    for (size_t i = 0; i < path->size; i++) w->totals[path->ids[i]] += path->count;
    return DH_OK;
}

dh_status dh_exposure(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                      const dh_run *run) {
    dh_walk walk = {.visit = add_exposure, .totals = totals, .size = segmenter->automaton.size};
    return dh_walk_paths(&walk, segmenter, table, run);
}

/* A path avoids a token of the best path in one of two ways: it has a boundary inside the
 * token, or it has a longer token around it. */
static dh_status add_losses(const dh_walk *walk, dh_walker *w, const dh_path *path) {
    const dh_token *tokens = walk->segmenter->automaton.tokens;
    DH_TRY(DH_RESERVE(w->scratch, 2 * path->size + 2));
    const uint32_t *before = path->before, *after = path->after, *ids = path->ids;
    uint32_t *detours = w->scratch.items, *starts = detours + path->size;

    starts[0] = 0;
    for (size_t k = 0; k < path->size; k++) {
        uint32_t start = starts[k], stop = starts[k + 1] = start + tokens[ids[k]].length;
        uint32_t fewest = UINT32_MAX;
        for (uint32_t at = start + 1; at < stop; at++)
            fewest = DH_MIN(fewest, before[at] + after[at]);
        detours[k] = fewest;
    }
    for (size_t end = 1, done = 0; end <= path->chunk.size; end++) {
        if (end % DH_HEARTBEAT == 0) DH_TRY(dh_heartbeat());
        done += starts[done + 1] == end; /* how many tokens of the path have ended */
        for (uint32_t id = path->longest[end - 1]; done && id >= 256; id = tokens[id].shorter) {
            size_t start = end - tokens[id].length;
            if ((start > starts[done - 1]) | ((id == ids[done - 1]) & (end == starts[done]))) break;
            uint32_t through = before[start] + 1 + after[end];
            for (size_t k = done; k && starts[k - 1] >= start; k--)
                detours[k - 1] = DH_MIN(detours[k - 1], through);
        }
    }
    for (size_t k = 0; k < path->size; k++) {
        uint32_t loss = ids[k] < 256 ? 0 : detours[k] - before[0] - after[0];
        w->totals[ids[k]] += path->count * loss;
    }
    return DH_OK;
}

dh_status dh_deletion_loss(const dh_segmenter *segmenter, const dh_table *table, uint64_t *totals,
                           const dh_run *run) {
    dh_walk walk = {.visit = add_losses,
                    .with_lattice = true,
                    .totals = totals,
                    .size = segmenter->automaton.size};
    return dh_walk_paths(&walk, segmenter, table, run);
}

#include "batch.h"

#include "vector_dp.h"

#define LANES 6
#define AHEAD 24
/* Beyond this size the stock model's sums may round, as dh_segment's do. */
#define EXACT_CHUNK (1u << 20)

/* The bonuses of a whole chunk sum to less than one cost, so the order is that of dh_segment. */
#define COST (DH_BATCH_CHUNK * (UINT16_MAX + 1))

/* A move packs a token so that the smaller number is the better choice:
 *     cost (48 bits) | MAX_LENGTH - length (8 bits) | 0 | more (1 bit). */
#define MORE 1u
#define LENGTH_BYTE 1
#define MAX_LENGTH 255
#define COST_SHIFT 16
/* Dearer than any path. It looks far back, so that it never waits for a cost being stored. */
#define NO_MOVE (UINT64_C(1) << 63 | (uint64_t)(MAX_LENGTH - DH_BATCH_MARGIN) << 8 * LENGTH_BYTE)

DH_INLINE ptrdiff_t length_of(const uint64_t *move) {
    return MAX_LENGTH - (ptrdiff_t)((const uint8_t *)move)[LENGTH_BYTE];
}

/* The token whose endings go on where those of `id` stop. */
DH_INLINE uint32_t past_endings(const dh_segmenter *s, uint32_t id) {
    for (int k = 0; k < 4; k++) id = s->automaton.tokens[id].shorter;
    return id;
}

static uint64_t move_of(const dh_segmenter *s, uint32_t id) {
    uint64_t length = DH_MIN(s->automaton.tokens[id].length, MAX_LENGTH);
    uint64_t cost = (uint64_t)(COST - s->bonuses[id]);
    return cost << COST_SHIFT | (MAX_LENGTH - length) << 8 * LENGTH_BYTE;
}

dh_status dh_batch_prepare(dh_segmenter *s) {
    const dh_token *tokens = s->automaton.tokens;
    if (!(s->endings = dh_alloc(s->automaton.size, sizeof *s->endings))) return DH_NO_MEMORY;
    for (uint32_t byte = 0; byte < 256; byte++) s->byte_moves[byte] = move_of(s, byte);
    s->batch_chunk = DH_BATCH_CHUNK;
    for (uint32_t longest = 0; longest < s->automaton.size; longest++) {
        s->longest = DH_MAX(s->longest, tokens[longest].length);
        if (tokens[longest].length > MAX_LENGTH) s->batch_chunk = MAX_LENGTH;
        uint64_t *moves = s->endings[longest].moves;
        uint32_t id = longest;
        for (int i = 0; i < 4; i++) {
            moves[i] = id < 256 ? NO_MOVE : move_of(s, id);
            if (id >= 256) id = tokens[id].shorter;
        }
        if (id >= 256) moves[3] |= MORE;
    }
    return dh_vector_dp_prepare(s);
}

typedef struct {
    size_t at, state;
} lane;

/* Either reads a byte or falls back once, with no branch. */
DH_INLINE void step(dh_batch *batch, const dh_state *states, lane *l) {
    const dh_symbol *symbol = &batch->symbols[l->at];
    const dh_state *state = dh_state_at(states, l->state);
    uint32_t byte = symbol->byte;
    size_t child = state->base + DH_STATE_WORDS * byte, fail = state->fail;
    /* With the right label this is the token, and with any other it is too large for one. */
    uint32_t rest = dh_state_at(states, child)->token_and_label - byte;
    uint32_t token = batch->tokens[l->at] = rest >> DH_LABEL_BITS | rest << (32 - DH_LABEL_BITS);
    child &= (size_t)(ptrdiff_t)symbol->onward; /* DH_ROOT after a chunk's last byte */
    DH_COMPUTE_BOTH(child, fail);
    bool read = token < DH_MAX_TOKENS;
    l->state = read ? child : fail;
    l->at += read;
}

/* Several lanes take turns, so that their cache misses overlap. A lane that runs on into the
 * next one only repeats its work.
 *
 * A lane that begins inside a chunk misses the tokens that began before it, so the lane behind
 * runs on until its state has left them behind too. That lane gets there last, since lanes are as
 * long as the longest token and a byte takes at most two steps on average. */
static void find_states(dh_batch *batch, const dh_segmenter *s) {
    const dh_state *states = s->automaton.states.items;
    size_t size = batch->size;
    if (size < 8 * LANES) {
        for (lane only = {0, DH_ROOT}; only.at < size;) step(batch, states, &only);
        return;
    }
    lane lanes[LANES] = {{0, DH_ROOT}};
    size_t stops[LANES] = {[LANES - 1] = size};
    for (size_t i = 1; i < LANES; i++) {
        size_t at = size * i / LANES;
        while (size / LANES < s->longest && at && batch->symbols[at - 1].onward) at--;
        lanes[i] = (lane){stops[i - 1] = at, DH_ROOT};
    }
    for (;;) {
        size_t steps = 0;
        DH_UNROLL
        for (int i = 0; i < LANES; i++) {
            size_t stop =
                DH_MIN(size, stops[i] + s->automaton.depths.items[lanes[i].state / DH_STATE_WORDS]);
            if (lanes[i].at < stop) steps = DH_MAX(steps, stop - lanes[i].at);
        }
        if (!steps) break;
        do {
            DH_UNROLL
            for (int i = 0; i < LANES; i++) step(batch, states, &lanes[i]);
        } while (--steps);
    }
    DH_UNROLL
    for (int i = 0; i < LANES; i++) /* finish any byte whose state is half written */
        for (size_t at = lanes[i].at; lanes[i].at == at;) step(batch, states, &lanes[i]);
}

/* No token lies in two chunks, so one DP over the whole batch is the DP of each. */
static void find_best(dh_batch *batch, const dh_segmenter *s) {
    const dh_endings *endings = s->endings;
    uint64_t *costs = batch->costs + DH_BATCH_MARGIN, cost = 0;
    for (size_t i = 0, size = batch->size; i < size; i++) {
        uint64_t *here = costs + i + 1, best = UINT64_MAX;
        dh_prefetch(&endings[batch->tokens[i + AHEAD]]);
        for (uint32_t id = batch->tokens[i];;) {
            const uint64_t *moves = endings[id].moves;
            for (int k = 0; k < 4; k++) { /* the shortest, whose cost is the latest, comes last */
                uint64_t path = here[-length_of(&moves[k])] + moves[k];
                best = DH_MIN(best, path);
            }
            if (!DH_UNLIKELY(moves[3] & MORE)) break;
            id = past_endings(s, id);
        }
        uint64_t by_byte = cost + s->byte_moves[batch->symbols[i].byte];
        batch->best[i + 1] = best = DH_MIN(best, by_byte);
        *here = cost = best >> COST_SHIFT << COST_SHIFT;
    }
}

static void trace_back(dh_batch *batch, const dh_segmenter *s) {
    const dh_token *tokens = s->automaton.tokens;
    bool mirrored = s->mirrored;
    size_t size = batch->size, next = mirrored ? 0 : size;
    batch->first_id[mirrored ? 0 : size] = (uint16_t)next;
    for (size_t end = size; end;) {
        size_t length = (size_t)length_of(&batch->best[end]);
        uint32_t id = batch->tokens[end - 1];
        while (tokens[id].length != length) id = tokens[id].shorter;
        end -= length;
        batch->ids[mirrored ? next++ : --next] = id;
        batch->first_id[mirrored ? size - end : end] = (uint16_t)next;
    }
}

void dh_batch_run(dh_batch *batch, const dh_segmenter *s) {
    for (size_t i = 0, size = batch->size; s->mirrored && i < size / 2; i++) {
        dh_symbol symbol = batch->symbols[i];
        batch->symbols[i] = batch->symbols[size - 1 - i];
        batch->symbols[size - 1 - i] = symbol;
    }
    find_states(batch, s);
    if (!dh_vector_dp_run(batch, s)) {
        find_best(batch, s);
        trace_back(batch, s);
    }
    batch->size = 0;
}

void dh_batch_run_with_lattice(dh_batch *batch, const dh_segmenter *s, uint32_t *before,
                               uint32_t *after) {
    size_t size = batch->size;
    find_states(batch, s);
    find_best(batch, s);
    trace_back(batch, s);
    batch->size = before[0] = 0;
    for (size_t end = 1; end <= size; end++)
        before[end] = (before + end)[-length_of(&batch->best[end])] + 1;
    memset(after, 0xFF, size * sizeof *after);
    uint32_t fewest = after[size] = 0;
    for (size_t end = size; end; end--) {
        uint32_t *here = after + end, count = fewest + 1;
        for (uint32_t id = batch->tokens[end - 1];;) {
            const uint64_t *moves = s->endings[id].moves;
            for (int k = 0; k < 4; k++) {
                uint32_t *start = here - length_of(&moves[k]);
                uint32_t through = count | (0u - (uint32_t)(moves[k] >> 63)); /* for NO_MOVE */
                *start = DH_MIN(*start, through);
            }
            if (!DH_UNLIKELY(moves[3] & MORE)) break;
            id = past_endings(s, id);
        }
        here[-1] = fewest = DH_MIN(here[-1], count);
    }
}

/* After a run over the first `size` bytes of a longer chunk: the last place that no token can
 * cross, which may be 0. The ids up to such a place are those of the whole chunk. */
static size_t last_seam(const dh_batch *batch, const dh_segmenter *s, size_t size) {
    size_t seam = size - s->longest; /* a token that the batch did not see begins after it */
    for (size_t end = size; end > seam; end--)
        seam = DH_MIN(seam, end - s->automaton.tokens[batch->tokens[end - 1]].length);
    return seam;
}

dh_status dh_batch_segment(dh_batch *batch, const dh_segmenter *s, dh_bytes chunk, dh_u32s *ids) {
    DH_TRY(DH_RESERVE(*ids, chunk.size));
    bool by_seams = !s->mirrored && s->batch_chunk == DH_BATCH_CHUNK && chunk.size <= EXACT_CHUNK;
    for (size_t done; by_seams && chunk.size; chunk.data += done, chunk.size -= done) {
        size_t size = DH_MIN(chunk.size, DH_BATCH_CHUNK), count;
        dh_batch_add(batch, s, (dh_bytes){chunk.data, size}, true);
        dh_batch_run(batch, s);
        done = size == chunk.size ? size : last_seam(batch, s, size);
        if (done < size / 2) break; /* a long run of one character, say */
        const uint32_t *found = dh_batch_ids(batch, 0, done, &count);
        memcpy(ids->items + ids->size, found, count * sizeof *found);
        ids->size += count;
    }
    return dh_segment(s, chunk, ids);
}

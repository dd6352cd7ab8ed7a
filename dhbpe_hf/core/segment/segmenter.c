#include "segmenter.h"

#include "../base/parallel.h"

/* No token reaches further back than this, so the costs fit in a ring. */
#define RING (2 * DH_MAX_TOKEN)

dh_status dh_segment(const dh_segmenter *s, dh_bytes chunk, dh_u32s *ids) {
    DH_TRY(DH_RESERVE(*ids, chunk.size));
    const dh_state *states = s->automaton.states.items;
    const dh_token *tokens = s->automaton.tokens;
    /* Until the path is known, the output holds the best last token of every prefix. */
    uint32_t *last = ids->items + ids->size, state = DH_ROOT;
    /* Doubles, as in the stock model: past 2^20 tokens the sums may round, and must round alike. */
    double costs[RING];
    costs[0] = 0;
    for (size_t end = 1; end <= chunk.size; end++) {
        if (end % DH_HEARTBEAT == 0) DH_TRY(dh_heartbeat());
        state = dh_next_state(states, state, chunk.data[s->mirrored ? chunk.size - end : end - 1]);
        double best = 1e300;
        uint32_t choice = 0;
        for (uint32_t id = dh_longest_token(states, state); id != DH_NONE;
             id = tokens[id].shorter) {
            double own = DH_TOKEN_COST - s->bonuses[id] / (double)DH_BONUS_STEPS;
            double cost = costs[(end - tokens[id].length) % RING] + own;
            choice = cost < best ? id : choice;
            best = cost < best ? cost : best;
        }
        costs[end % RING] = best;
        last[end - 1] = choice;
    }

    size_t first = chunk.size;
    for (size_t end = chunk.size; end; end -= tokens[last[first]].length)
        last[--first] = last[end - 1];
    size_t count = chunk.size - first;
    memmove(last, last + first, count * sizeof *last);
    for (size_t i = 0; s->mirrored && i < count / 2; i++) {
        uint32_t id = last[i];
        last[i] = last[count - 1 - i];
        last[count - 1 - i] = id;
    }
    ids->size += count;
    return DH_OK;
}

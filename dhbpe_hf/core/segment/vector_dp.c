#include "vector_dp.h"

#include "../base/simd.h"

#ifdef DH_X86
#include <immintrin.h>

#define LANES 8
#define SHORTEST_BATCH 256
#define LONGEST_LANE 1000
#define COST (1u << 22) /* the most at which a lane of single bytes still fits 32 bits */
#define NEARBY 32
#define AHEAD 12

/* A path's score starts high, and each token takes off its cost less its bonus. So every score is
 * above 0, which stands for no path. */
typedef struct {
    size_t starts[LANES + 1];
    _Alignas(32) uint32_t scores[DH_SHORT_TOKEN + LONGEST_LANE + 2][LANES];
    uint16_t lengths[LONGEST_LANE + 2][LANES]; /* of the longest token that ends at each byte */
} lanes;

dh_status dh_vector_dp_prepare(dh_segmenter *s) {
    const dh_token *tokens = s->automaton.tokens;
    size_t most = 0;
    for (size_t id = 0; id < s->automaton.size; id++) most = DH_MAX(most, s->bonuses[id]);
    /* The bonuses of a lane must sum to less than one cost, for the order to be dh_segment's. */
    s->longest_lane = DH_MIN(LONGEST_LANE, COST / (most + 1));
    if (most == UINT16_MAX) return DH_OK;
    if (!(s->gains = dh_alloc_zeroed(s->automaton.size, sizeof *s->gains))) return DH_NO_MEMORY;
    for (uint32_t longest = 0; longest < s->automaton.size; longest++) {
        s->gains[longest].length = (uint16_t)tokens[longest].length;
        for (uint32_t id = longest; id != DH_NONE; id = tokens[id].shorter)
            if (tokens[id].length <= DH_SHORT_TOKEN)
                s->gains[longest].gains[tokens[id].length - 1] = (uint16_t)(s->bonuses[id] + 1);
    }
    return DH_OK;
}

/* A place up to `wanted` that no token crosses. */
static size_t seam_before(const dh_batch *batch, const dh_segmenter *s, size_t wanted) {
    size_t seam = wanted;
    for (; seam > wanted - NEARBY; seam--)
        if (!batch->symbols[seam - 1].onward) return seam;
    seam = wanted;
    for (size_t end = DH_MIN(batch->size, wanted + s->longest); end > seam; end--)
        seam = DH_MIN(seam, end - s->gains[batch->tokens[end - 1]].length);
    return seam;
}

/* For one byte of each lane: column n is entry n of each lane's dh_gains. */
DH_TARGET_AVX2 DH_INLINE void transpose(uint16_t columns[16][LANES], const dh_gains *gains,
                                        const uint32_t *tokens, const size_t *starts) {
    __m256i a[LANES], b[LANES];
    for (int k = 0; k < LANES; k++)
        a[k] = _mm256_loadu_si256((const void *)&gains[tokens[starts[k]]]);
    for (int k = 0; k < 4; k++) {
        b[k] = _mm256_unpacklo_epi16(a[2 * k], a[2 * k + 1]);
        b[k + 4] = _mm256_unpackhi_epi16(a[2 * k], a[2 * k + 1]);
    }
    for (int k = 0; k < 4; k++) {
        a[k] = _mm256_unpacklo_epi32(b[2 * k], b[2 * k + 1]);
        a[k + 4] = _mm256_unpackhi_epi32(b[2 * k], b[2 * k + 1]);
    }
    for (int k = 0; k < 4; k++) {
        int n = k % 2 * 4 + k / 2 * 2;
        _mm256_storeu2_m128i((void *)columns[n + 8], (void *)columns[n],
                             _mm256_unpacklo_epi64(a[2 * k], a[2 * k + 1]));
        _mm256_storeu2_m128i((void *)columns[n + 9], (void *)columns[n + 1],
                             _mm256_unpackhi_epi64(a[2 * k], a[2 * k + 1]));
    }
}

/* The scores after byte `at` of each lane. */
DH_TARGET_AVX2 DH_INLINE void advance(lanes *l, const dh_segmenter *s, const uint32_t *tokens,
                                      size_t at, uint16_t columns[16][LANES]) {
    uint32_t(*here)[LANES] = l->scores + DH_SHORT_TOKEN + at + 1;
    __m256i best = _mm256_setzero_si256();
    DH_UNROLL
    for (int length = DH_SHORT_TOKEN; length; length--) {
        __m256i gain = _mm256_cvtepu16_epi32(_mm_loadu_si128((const void *)columns[length - 1]));
        __m256i score = _mm256_add_epi32(_mm256_load_si256((const void *)here[-length]), gain);
        best = _mm256_max_epu32(best, _mm256_sign_epi32(score, gain));
    }
    _mm256_store_si256((void *)here, _mm256_sub_epi32(best, _mm256_set1_epi32(COST + 1)));

    __m128i lengths = _mm_loadu_si128((const void *)columns[DH_SHORT_TOKEN]);
    _mm_storeu_si128((void *)l->lengths[at], lengths);
    __m128i is_long = _mm_cmpgt_epi16(lengths, _mm_set1_epi16(DH_SHORT_TOKEN));
    int with_long = _mm_movemask_epi8(_mm_packs_epi16(is_long, _mm_setzero_si128()));
    for (; with_long; with_long &= with_long - 1) {
        unsigned lane = dh_lowest_bit((uint64_t)with_long);
        uint32_t id = tokens[l->starts[lane] + at], score = (*here)[lane];
        for (size_t length; (length = s->automaton.tokens[id].length) > DH_SHORT_TOKEN;
             id = s->automaton.tokens[id].shorter)
            if (length <= at + 1) /* always, but where a lane has run on past the batch */
                score = DH_MAX(score, (*(here - length))[lane] + s->bonuses[id] - COST);
        (*here)[lane] = score;
    }
}

DH_TARGET_AVX2 static void find_scores(lanes *l, const dh_segmenter *s, const uint32_t *tokens,
                                       size_t steps) {
    memset(l->scores, 0, DH_SHORT_TOKEN * sizeof *l->scores);
    _mm256_store_si256((void *)l->scores[DH_SHORT_TOKEN], _mm256_set1_epi32(-(int)COST));
    uint16_t columns[4][16][LANES];
    for (size_t at = 0; at < 2; at++) transpose(columns[at], s->gains, tokens + at, l->starts);
    for (size_t at = 0; at < steps; at++) { /* two bytes ahead, to wait less on memory */
        for (int k = 0; k < LANES; k++) dh_prefetch(&s->gains[tokens[l->starts[k] + at + AHEAD]]);
        transpose(columns[(at + 2) % 4], s->gains, tokens + at + 2, l->starts);
        advance(l, s, tokens, at, columns[at % 4]);
    }
}

/* At each place, the longest token that leads to its score. */
DH_INLINE void trace_back(dh_batch *batch, const dh_segmenter *s, const lanes *l, bool mirrored) {
    const uint32_t(*scores)[LANES] = l->scores + DH_SHORT_TOKEN;
    size_t size = batch->size, next = mirrored ? 0 : size;
    batch->first_id[next] = (uint16_t)next;
    for (size_t lane = LANES; lane--;) {
        size_t start = l->starts[lane];
        for (size_t end = l->starts[lane + 1] - start; end;) {
            uint32_t id = batch->tokens[start + end - 1], goal = scores[end][lane] + COST;
            size_t length = l->lengths[end - 1][lane];
            while (scores[end - length][lane] + s->bonuses[id] != goal) {
                id = s->automaton.tokens[id].shorter;
                length = s->automaton.tokens[id].length;
            }
            end -= length;
            batch->ids[mirrored ? next++ : --next] = id;
            batch->first_id[mirrored ? size - start - end : start + end] = (uint16_t)next;
        }
    }
}

bool dh_vector_dp_run(dh_batch *batch, const dh_segmenter *s) {
    if (dh_simd < DH_AVX2 || !s->gains || batch->size < SHORTEST_BATCH) return false;
    lanes l;
    size_t steps = 0;
    l.starts[LANES] = batch->size;
    for (size_t lane = LANES; lane--;) {
        l.starts[lane] = lane ? seam_before(batch, s, batch->size * lane / LANES) : 0;
        steps = DH_MAX(steps, l.starts[lane + 1] - l.starts[lane]);
        if (steps > DH_MIN(s->longest_lane, batch->size / 3)) return false;
    }
    find_scores(&l, s, batch->tokens, steps);
    if (s->mirrored) trace_back(batch, s, &l, true);
    else trace_back(batch, s, &l, false);
    return true;
}
#else
dh_status dh_vector_dp_prepare(dh_segmenter *s) { return (void)s, DH_OK; }
bool dh_vector_dp_run(dh_batch *batch, const dh_segmenter *s) {
    return (void)batch, (void)s, false;
}
#endif

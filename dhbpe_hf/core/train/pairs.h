/* The pairs of adjacent tokens that BPE tracks: a hash table, and a heap to find the best. */
#ifndef DH_PAIRS_H
#define DH_PAIRS_H

#include "../base/common.h"

#define DH_PAIR(left, right) ((uint64_t)((left) + 1) << 32 | (right))
#define DH_LEFT(key) ((uint32_t)((key) >> 32) - 1)
#define DH_RIGHT(key) ((uint32_t)(key))

typedef struct {
    uint64_t key; /* 0 in a free slot */
    uint64_t count;
    /* Where its left token started, in ascending order. Some positions may be out of date. */
    uint32_t *positions;
    uint32_t size;
} dh_pair;

typedef struct {
    uint64_t count, key;
} dh_ranked_pair;

/* A zeroed struct is empty. */
typedef struct {
    dh_pair *slots;
    size_t used, capacity;
    unsigned shift;
    DH_ARRAY(dh_ranked_pair) heap;
} dh_pairs;

void dh_pairs_clear(dh_pairs *pairs);
dh_pair *dh_pairs_find(const dh_pairs *pairs, uint64_t key);
void dh_pairs_prefetch(const dh_pairs *pairs, uint64_t key);
/* Finds or adds a pair; NULL when memory runs out. It may move the other pairs. */
dh_pair *dh_pairs_get(dh_pairs *pairs, uint64_t key);
/* Enters a pair in the heap. From then on its count may only fall. */
dh_status dh_pairs_rank(dh_pairs *pairs, const dh_pair *pair);
/* Takes out the most frequent pair, the smallest on a tie; NULL if none reaches `floor`. */
dh_pair *dh_pairs_pop(dh_pairs *pairs, uint64_t floor);

#endif

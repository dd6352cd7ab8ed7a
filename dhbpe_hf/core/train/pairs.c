#include "pairs.h"

#include "../base/hash.h"

void dh_pairs_clear(dh_pairs *pairs) {
    for (size_t i = 0; i < pairs->capacity; i++) dh_free(pairs->slots[i].positions);
    dh_free(pairs->slots);
    dh_free(pairs->heap.items);
    memset(pairs, 0, sizeof *pairs);
}

static size_t first_slot(const dh_pairs *pairs, uint64_t key) {
    return dh_key_hash((dh_key){key, 0}) >> pairs->shift;
}

static dh_pair *slot_for(const dh_pairs *pairs, uint64_t key) {
    size_t at = first_slot(pairs, key);
    while (pairs->slots[at].key && pairs->slots[at].key != key)
        at = (at + 1) & (pairs->capacity - 1);
    return &pairs->slots[at];
}

dh_pair *dh_pairs_find(const dh_pairs *pairs, uint64_t key) {
    dh_pair *pair = pairs->capacity ? slot_for(pairs, key) : NULL;
    return pair && pair->key ? pair : NULL;
}

void dh_pairs_prefetch(const dh_pairs *pairs, uint64_t key) {
    dh_prefetch(&pairs->slots[first_slot(pairs, key)]);
}

dh_pair *dh_pairs_get(dh_pairs *pairs, uint64_t key) {
    if (pairs->used * 10 >= pairs->capacity * 7) {
        dh_pairs grown = *pairs;
        grown.shift = pairs->capacity ? pairs->shift - 1 : 58;
        grown.capacity = (size_t)1 << (64 - grown.shift);
        if (!(grown.slots = dh_alloc_large(grown.capacity, sizeof(dh_pair)))) return NULL;
        for (size_t i = 0; i < pairs->capacity; i++)
            if (pairs->slots[i].key) *slot_for(&grown, pairs->slots[i].key) = pairs->slots[i];
        dh_free(pairs->slots);
        *pairs = grown;
    }
    dh_pair *pair = slot_for(pairs, key);
    pairs->used += !pair->key;
    pair->key = key;
    return pair;
}

static bool outranks(dh_ranked_pair a, dh_ranked_pair b) {
    return a.count != b.count ? a.count > b.count : a.key < b.key;
}

dh_status dh_pairs_rank(dh_pairs *pairs, const dh_pair *pair) {
    DH_TRY(DH_RESERVE(pairs->heap, 1));
    dh_ranked_pair *heap = pairs->heap.items, entry = {pair->count, pair->key};
    size_t at = pairs->heap.size++;
    for (; at && outranks(entry, heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = entry;
    return DH_OK;
}

static void replace_top(dh_pairs *pairs, dh_ranked_pair entry) {
    dh_ranked_pair *heap = pairs->heap.items;
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < pairs->heap.size; at = child) {
        child += child + 1 < pairs->heap.size && outranks(heap[child + 1], heap[child]);
        if (!outranks(heap[child], entry)) break;
        heap[at] = heap[child];
    }
    heap[at] = entry;
}

dh_pair *dh_pairs_pop(dh_pairs *pairs, uint64_t floor) {
    /* The heap is lazy: an entry's count is corrected only when it comes to the top. */
    while (pairs->heap.size && pairs->heap.items[0].count >= floor) {
        dh_ranked_pair top = pairs->heap.items[0];
        dh_pair *pair = slot_for(pairs, top.key);
        if (pair->count == top.count) {
            replace_top(pairs, pairs->heap.items[--pairs->heap.size]);
            return pair;
        }
        replace_top(pairs, (dh_ranked_pair){pair->count, top.key});
    }
    return NULL;
}

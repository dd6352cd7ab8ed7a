#include "cache.h"

#define LINE (2 * sizeof(dh_cache_slot))
#define MIN_BITS 9
#define MAX_BITS 19           /* 32 MiB of slots */
#define ARENA_WORDS (8 << 20) /* 32 MiB */

void dh_cache_free(dh_cache *cache) {
    dh_free(cache->hot_memory);
    dh_free(cache->memory);
    dh_free(cache->arena.items);
}

static void put(dh_cache *cache, dh_key key, dh_cached value) {
    dh_cache_slot *line = dh_cache_line(cache, key);
    line[line->key.high && !dh_same_key(line->key, key)] = (dh_cache_slot){key, value};
}

static dh_cache_slot *first_line(void *memory) {
    return (dh_cache_slot *)(((uintptr_t)memory + LINE - 1) & ~(uintptr_t)(LINE - 1));
}

static dh_status grow(dh_cache *cache, unsigned bits) {
    dh_cache old = *cache;
    void *memory = dh_alloc_zeroed(((size_t)1 << bits) + 1, LINE);
    if (!memory) return DH_NO_MEMORY;
    cache->memory = memory;
    cache->slots = first_line(memory);
    cache->bits = bits;
    for (size_t i = 0; old.slots && i < (size_t)2 << old.bits; i++)
        if (old.slots[i].key.high) put(cache, old.slots[i].key, old.slots[i].value);
    dh_free(old.memory);
    return DH_OK;
}

dh_status dh_cache_prepare(dh_cache *cache, size_t bytes) {
    if (!cache->hot) {
        cache->hot_memory = dh_alloc_zeroed((1 << DH_HOT_BITS) + 2, sizeof(dh_cache_slot));
        if (!cache->hot_memory) return DH_NO_MEMORY;
        cache->hot = first_line(cache->hot_memory);
    }
    /* Roughly one chunk in a hundred bytes is new. */
    unsigned bits = DH_MAX(cache->bits, MIN_BITS);
    while (bits < MAX_BITS && DH_MAX(cache->pressure, bytes / 100) > (size_t)1 << bits)
        bits = DH_MIN(bits + 2, MAX_BITS);
    if (bits != cache->bits) return grow(cache, bits);
    if (cache->pressure > (size_t)8 << MAX_BITS) { /* start again: the text may have changed */
        memset(cache->slots, 0, LINE << bits);
        cache->pressure = cache->arena.size = 0;
    }
    return DH_OK;
}

void dh_cache_store(dh_cache *cache, dh_key key, dh_bytes chunk, const uint32_t *ids,
                    size_t count) {
    cache->pressure++;
    if (chunk.size <= DH_KEY_BYTES && count <= DH_INLINE_IDS) {
        *dh_hot_slot(cache->hot, key) = (dh_cache_slot){key, dh_inline_ids(ids, count)};
        put(cache, key, dh_inline_ids(ids, count));
        return;
    }
    size_t place = cache->arena.size, kept = chunk.size > DH_KEY_BYTES ? chunk.size : 0;
    size_t words = count + (kept + 3) / 4;
    if (chunk.size > DH_CACHE_CHUNK || place + words > ARENA_WORDS) return;
    /* Once it is no longer small, take all the room: moving it would cost more. */
    size_t room = place < ARENA_WORDS / 64 ? words : ARENA_WORDS - place;
    if (DH_RESERVE(cache->arena, room + 4) != DH_OK) return;
    uint32_t *stored = cache->arena.items + place;
    for (size_t i = 0; i < count; i += 4) memcpy(stored + i, ids + i, 16);
    for (size_t i = 0; i < kept; i += 16)
        memcpy((uint8_t *)(stored + count) + i, chunk.data + i, 16);
    cache->arena.size += words;
    put(cache, key, (dh_cached){{(uint32_t)place, (uint32_t)count, (uint32_t)chunk.size, 0}});
}

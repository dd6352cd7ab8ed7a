/* A bounded cache from chunks to their ids. It belongs to one thread at a time. */
#ifndef DH_CACHE_H
#define DH_CACHE_H

#include "hash.h"

#define DH_CACHE_CHUNK 255
#define DH_INLINE_IDS 4

/* Up to four ids, with their number in the top byte of the last. Where that byte is 0, words 0
 * and 1 are the place and the number of the ids in the arena. */
typedef struct {
    uint32_t words[DH_INLINE_IDS];
} dh_cached;

#define DH_INLINE_COUNT(cached) ((cached).words[3] >> 24)

typedef struct {
    dh_key key;
    dh_cached value;
} dh_cache_slot;

#define DH_HOT_BITS 14

/* There are two levels. The hot one is small enough to stay in the CPU's cache and page tables,
 * and has recent chunks with inline ids. In the main one, two slots share a cache line: the first
 * keeps the chunk that came first, which tends to be a frequent one; the second takes the latest.
 */
typedef struct {
    dh_cache_slot *hot, *slots;
    void *hot_memory, *memory;
    unsigned bits;   /* of the number of lines */
    size_t pressure; /* how many chunks were stored or turned away */
    dh_u32s arena;
} dh_cache;

/* Grows or empties the cache as needed, ahead of about `bytes` of text. Values taken from it
 * earlier become invalid. A zeroed struct is ready for this call. */
dh_status dh_cache_prepare(dh_cache *cache, size_t bytes);
void dh_cache_free(dh_cache *cache);

/* The key of a chunk with 16 readable bytes on each side. It is exact up to DH_KEY_BYTES;
 * a longer chunk is always in the arena, after its ids, to be compared. */
DH_INLINE dh_key dh_cache_key(dh_bytes chunk) {
    dh_key key = dh_key_of(chunk.data, DH_MIN(chunk.size, DH_KEY_BYTES));
    uint64_t is_long = 0 - (uint64_t)(chunk.size > DH_KEY_BYTES);
    key.low ^= is_long & (dh_load64(chunk.data + chunk.size - 8) * 31 + chunk.size);
    key.high |= is_long << 63;
    return key;
}

DH_INLINE dh_cache_slot *dh_hot_slot(dh_cache_slot *hot, dh_key key) {
    return hot + ((key.low + key.high * 9) * UINT64_C(0x9E3779B97F4A7C15) >> (64 - DH_HOT_BITS));
}

DH_INLINE dh_cache_slot *dh_cache_line(const dh_cache *cache, dh_key key) {
    return cache->slots + 2 * (dh_key_hash(key) >> (64 - cache->bits));
}

DH_INLINE bool dh_same_key(dh_key a, dh_key b) { return !((a.low ^ b.low) | (a.high ^ b.high)); }

/* The slot of the line that holds the key, if either does. */
DH_INLINE dh_cache_slot *dh_cache_way(dh_cache_slot *line, dh_key key) {
    return line + dh_same_key(line[1].key, key);
}

/* For a value in the arena that was found under the chunk's key: is it really the chunk's? */
DH_INLINE bool dh_cache_confirm(const dh_cache *cache, dh_cached value, dh_bytes chunk) {
    return chunk.size <= DH_KEY_BYTES ||
           (value.words[2] == chunk.size &&
            !memcmp(cache->arena.items + value.words[0] + value.words[1], chunk.data, chunk.size));
}

/* Stores the ids if there is room. Four ids, and 16 bytes past the chunk, must be readable. */
void dh_cache_store(dh_cache *cache, dh_key key, dh_bytes chunk, const uint32_t *ids, size_t count);

DH_INLINE dh_cached dh_inline_ids(const uint32_t *ids, size_t count) {
    return (dh_cached){{ids[0], ids[1], ids[2], (ids[3] & 0xFFFFFF) | (uint32_t)count << 24}};
}

#endif

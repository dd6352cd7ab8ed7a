/* A bounded cache from chunks to their ids. It belongs to one thread at a time.
 *
 * Chunks and their ids are appended to a log, which a compact index points into. A new chunk then
 * touches little memory at random, and the frequent ones lie together at the log's start. In
 * front of it is front_cache.h. */
#ifndef DH_CACHE_H
#define DH_CACHE_H

#include "front_cache.h"

#ifdef DH_TINY_CACHE /* for the fuzzer, whose inputs are short */
#define DH_BUCKET_BITS 2
#define DH_LOG_WORDS (11 << 10)
#else
#define DH_BUCKET_BITS 18
#define DH_LOG_WORDS (14 << 20)
#endif

/* A full cache takes up to 69.2 MB. A small one takes up to 6.3 MB: it has the same front cache,
 * and this fraction of the index and the log. */
typedef enum { DH_NO_CACHE, DH_SMALL_CACHE, DH_FULL_CACHE } dh_cache_size;
#define DH_SMALL_DIVISOR 16

/* Eight entries, each a byte of its chunk's hash (0 if free) and a 24-bit place in the log. */
typedef struct {
    uint8_t tags[8], places[8][3];
} dh_bucket;
_Static_assert(sizeof(dh_bucket) == 32 && offsetof(dh_bucket, places) == 8,
               "dh_cache_guess reads a place together with the byte before it");
_Static_assert(DH_LOG_WORDS <= 1 << 24, "a place in the log must fit three bytes");

/* In the log: this, the ids, and the chunk. Place 0 holds a record that matches no chunk. */
typedef struct {
    uint16_t size, count;
    uint32_t ids[];
} dh_record;
_Static_assert(sizeof(dh_record) == sizeof(uint32_t), "a record's ids begin at its second word");

typedef struct {
    dh_front_slot *front;
    dh_bucket *buckets;
    uint32_t *log;
    size_t log_size, log_capacity; /* in words */
    uint32_t bucket_mask;
    void *memory;
} dh_cache;

/* It takes no memory until it is first prepared. */
dh_cache dh_cache_new(dh_cache_size size);
/* Whether the cache, if it were empty, would have room for `count` chunks of `bytes` in all. */
bool dh_cache_can_hold(const dh_cache *cache, size_t count, size_t bytes);
/* Makes room for chunks that it can hold, by emptying the cache if need be. */
dh_status dh_cache_prepare(dh_cache *cache, size_t count, size_t bytes);
void dh_cache_free(dh_cache *cache);

/* The chunks below need 16 readable bytes on each side. */

/* Of a long chunk, only the ends and the size count. */
DH_INLINE uint32_t dh_cache_hash(dh_bytes chunk) {
    dh_key key = dh_key_of(chunk.data, DH_MIN(chunk.size, DH_KEY_BYTES));
    uint64_t is_long = 0 - (uint64_t)(chunk.size > DH_KEY_BYTES);
    key.low ^= is_long & (dh_load64(chunk.data + chunk.size - 8) * 31 + chunk.size);
    return (uint32_t)(dh_key_hash(key) >> 32);
}

DH_INLINE dh_bucket *dh_bucket_of(const dh_cache *cache, uint32_t hash) {
    return cache->buckets + (hash >> (32 - DH_BUCKET_BITS) & cache->bucket_mask);
}

DH_INLINE uint8_t dh_tag_of(uint32_t hash) { return (uint8_t)(hash + !(uint8_t)hash); }

/* The first entry with the tag, or else the first free one, or else the last. The earlier entries
 * of a full bucket stay, since the chunks that come first tend to be the frequent ones. */
DH_INLINE unsigned dh_entry_of(const dh_bucket *bucket, uint8_t tag) {
    const uint64_t ones = UINT64_MAX / 255, tags = dh_load64(bucket->tags);
    uint64_t other = tags ^ tag * ones;
    uint64_t zeros = (((other - ones) & ~other) | ((tags - ones) & ~tags)) & ones << 7;
    return dh_lowest_bit(zeros | UINT64_C(1) << 63) / 8;
}

/* The place of the one record that may be the chunk's. */
DH_INLINE uint32_t dh_cache_guess(const dh_cache *cache, uint32_t hash) {
    const dh_bucket *bucket = dh_bucket_of(cache, hash);
    unsigned entry = dh_entry_of(bucket, dh_tag_of(hash));
    uint32_t word;
    memcpy(&word, (const uint8_t *)bucket + 7 + 3 * entry, sizeof word);
    return word >> 8 & (0u - (bucket->tags[entry] == dh_tag_of(hash)));
}

DH_INLINE const dh_record *dh_record_at(const dh_cache *cache, size_t place) {
    return (const dh_record *)(const void *)(cache->log + place);
}

DH_INLINE bool dh_record_is(const dh_record *record, dh_bytes chunk) {
    const uint8_t *bytes = (const uint8_t *)(record->ids + record->count);
    if (record->size != chunk.size) return false;
    if (chunk.size > DH_KEY_BYTES) return !memcmp(bytes, chunk.data, chunk.size);
    return dh_same_key(dh_key_of(bytes, chunk.size), dh_key_of(chunk.data, chunk.size));
}

/* Returns the new record's place. The ids are read four at a time. */
uint32_t dh_cache_store(dh_cache *cache, uint32_t hash, dh_bytes chunk, const uint32_t *ids,
                        size_t count);

#endif

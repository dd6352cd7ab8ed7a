#include "cache.h"

#define LINE 64
#define FRONT_BYTES (sizeof(dh_front_slot) << DH_FRONT_BITS)
#define SLACK_WORDS 16

dh_cache dh_cache_new(dh_cache_size size) {
    uint32_t divisor = size == DH_FULL_CACHE ? 1 : DH_SMALL_DIVISOR;
    return (dh_cache){.log_capacity = size == DH_NO_CACHE ? 0 : DH_LOG_WORDS / divisor,
                      .bucket_mask = ((1u << DH_BUCKET_BITS) - 1) / divisor};
}

/* The most that the chunks' records can take, which is when each byte is a token. */
static size_t words_for(size_t count, size_t bytes) { return 2 * (count + bytes) + SLACK_WORDS; }

bool dh_cache_can_hold(const dh_cache *cache, size_t count, size_t bytes) {
    return 1 + words_for(count, bytes) <= cache->log_capacity;
}

void dh_cache_free(dh_cache *cache) {
    dh_free(cache->memory);
    dh_free(cache->log);
}

dh_status dh_cache_prepare(dh_cache *cache, size_t count, size_t bytes) {
    size_t index_bytes = (cache->bucket_mask + (size_t)1) * sizeof(dh_bucket);
    /* Both are taken whole, since pages that are never written take no memory. */
    if (!cache->log && !(cache->log = dh_alloc_zeroed(cache->log_capacity, sizeof *cache->log)))
        return DH_NO_MEMORY;
    if (!cache->memory) {
        if (!(cache->memory = dh_alloc_zeroed(FRONT_BYTES + index_bytes + LINE, 1)))
            return DH_NO_MEMORY;
        uintptr_t start = ((uintptr_t)cache->memory + LINE - 1) & ~(uintptr_t)(LINE - 1);
        cache->front = (dh_front_slot *)start;
        cache->buckets = (dh_bucket *)(start + FRONT_BYTES);
        cache->log_size = 1;
        /* Hashes reach every page of a table within a few full blocks. */
        if (count == DH_FRONT_BLOCK) dh_will_write(cache->front, FRONT_BYTES + index_bytes);
    }
    if (cache->log_size + words_for(count, bytes) > cache->log_capacity) {
        memset(cache->buckets, 0, index_bytes);
        cache->log_size = 1;
    }
    return DH_OK;
}

uint32_t dh_cache_store(dh_cache *cache, uint32_t hash, dh_bytes chunk, const uint32_t *ids,
                        size_t count) {
    uint32_t place = (uint32_t)cache->log_size;
    dh_record *record = (dh_record *)(void *)(cache->log + place);
    record->size = (uint16_t)chunk.size;
    record->count = (uint16_t)count;
    for (size_t i = 0; i < count; i += 4) memcpy(record->ids + i, ids + i, 16);
    uint8_t *bytes = (uint8_t *)(record->ids + count);
    for (size_t i = 0; i < chunk.size; i += 16) memcpy(bytes + i, chunk.data + i, 16);
    cache->log_size += 1 + count + (chunk.size + 3) / 4;

    dh_bucket *bucket = dh_bucket_of(cache, hash);
    unsigned entry = dh_entry_of(bucket, dh_tag_of(hash));
    bucket->tags[entry] = dh_tag_of(hash);
    memcpy(bucket->places[entry], &place, 3);
    return place;
}

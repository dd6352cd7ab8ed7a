#include "cache.h"

#define LINE 64
#define FRONT_BYTES (sizeof(dh_front_slot) << DH_FRONT_BITS)
#define INDEX_BYTES (sizeof(dh_bucket) << DH_BUCKET_BITS)
#define SLACK_WORDS 16

void dh_cache_free(dh_cache *cache) {
    dh_free(cache->memory);
    dh_free(cache->log);
}

dh_status dh_cache_prepare(dh_cache *cache, size_t count, size_t bytes) {
    /* Both are taken whole, since pages that are never written take no memory. */
    if (!cache->log && !(cache->log = dh_alloc_zeroed(DH_LOG_WORDS, sizeof *cache->log)))
        return DH_NO_MEMORY;
    if (!cache->memory) {
        if (!(cache->memory = dh_alloc_zeroed(FRONT_BYTES + INDEX_BYTES + LINE, 1)))
            return DH_NO_MEMORY;
        uintptr_t start = ((uintptr_t)cache->memory + LINE - 1) & ~(uintptr_t)(LINE - 1);
        cache->front = (dh_front_slot *)start;
        cache->buckets = (dh_bucket *)(start + FRONT_BYTES);
        cache->log_size = 1;
        /* Hashes reach every page of a table within a few full blocks. */
        if (count == DH_FRONT_BLOCK) dh_will_write(cache->front, FRONT_BYTES + INDEX_BYTES);
    }
    if (cache->log_size + 2 * (count + bytes) + SLACK_WORDS > DH_LOG_WORDS) {
        memset(cache->buckets, 0, INDEX_BYTES);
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

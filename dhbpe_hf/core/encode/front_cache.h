/* The chunk cache's first level: recent short chunks with few ids, in a table that is small
 * enough to stay in the CPU's caches. Nine chunks in ten end here. */
#ifndef DH_FRONT_CACHE_H
#define DH_FRONT_CACHE_H

#include "../base/hash.h"
#include "../chunk/scanner.h"

#define DH_FRONT_BITS 16
#define DH_INLINE_IDS 4

/* Up to four ids, with their number in the top byte of the last. Where that byte is 0, the other
 * words say where the ids are. */
typedef struct {
    uint32_t words[DH_INLINE_IDS];
} dh_cached;

#define DH_INLINE_COUNT(cached) ((cached).words[3] >> 24)

typedef struct {
    dh_key key;
    dh_cached value;
} dh_front_slot;
_Static_assert(sizeof(dh_front_slot) == 1 << 5 && offsetof(dh_front_slot, value) == 16,
               "the vector code finds a slot by a shift, and reads it as two halves");
_Static_assert(2 * DH_MAX_TOKENS <= 1 << 24,
               "an id, of an added token too, must leave the top byte free");

/* Reads 16 bytes. A chunk that is too long for a key gets one that is never stored. */
DH_INLINE dh_key dh_front_key(dh_bytes chunk) {
    return dh_key_of(chunk.data, DH_MIN(chunk.size, DH_KEY_BYTES + 1));
}

static const uint32_t dh_front_factors[4] = {0x61C88647, 0x7A143595, 0x3D4D51CB, 0x27D4EB2F};

DH_INLINE size_t dh_front_place(dh_key key) {
    const uint32_t *f = dh_front_factors;
    uint32_t sum = (uint32_t)key.low * f[0] + (uint32_t)(key.low >> 32) * f[1] +
                   (uint32_t)key.high * f[2] + (uint32_t)(key.high >> 32) * f[3];
    return sum >> (32 - DH_FRONT_BITS);
}

#define DH_FRONT_BLOCK 1024
#define DH_FRONT_SLACK 32
_Static_assert(DH_FRONT_BLOCK % 32 == 0 && DH_FRONT_BLOCK <= UINT16_MAX,
               "misses are listed 32 at a time, in 16 bits each");

/* Looks up at most DH_FRONT_BLOCK chunks of the text. Fills `values`, which has room for that
 * many; lists the chunks that were not there in `misses`, which has DH_FRONT_SLACK entries more;
 * and returns their number. */
size_t dh_front_look_up(const dh_front_slot *front, const dh_chunked *chunked, size_t first,
                        size_t count, dh_cached *values, uint16_t *misses);

#endif

/* Hashing, and the 128-bit keys under which the counter and the cache file chunks. */
#ifndef DH_HASH_H
#define DH_HASH_H

#include "common.h"

#define DH_KEY_BYTES 15

/* The first 15 bytes, zero-padded, and the length in the top byte. */
typedef struct {
    uint64_t low, high;
} dh_key;
_Static_assert(sizeof(dh_key) == DH_KEY_BYTES + 1 && offsetof(dh_key, high) == 8,
               "a key is read as its chunk's bytes, and as one vector");

#define DH_ONES(bytes) ((UINT64_C(1) << 4 * (bytes) << 4 * (bytes)) - 1)
#define DH_MASK(n) {DH_ONES((n) < 8 ? (n) : 8), DH_ONES((n) < 8 ? 0 : (n) - 8)}
#define DH_FOUR_MASKS(n) DH_MASK(n), DH_MASK(n + 1), DH_MASK(n + 2), DH_MASK(n + 3)
static const dh_key dh_key_masks[DH_KEY_BYTES + 2] = {
    DH_FOUR_MASKS(0), DH_FOUR_MASKS(4), DH_FOUR_MASKS(8), DH_FOUR_MASKS(12), DH_MASK(0)};

/* Reads 16 bytes whatever the size. A size of DH_KEY_BYTES + 1 gives a key that no chunk has. */
DH_INLINE dh_key dh_key_of(const uint8_t *padded, size_t size) {
    const dh_key *mask = &dh_key_masks[size];
    return (dh_key){dh_load64(padded) & mask->low,
                    (dh_load64(padded + 8) & mask->high) | (uint64_t)size << 56};
}

DH_INLINE bool dh_same_key(dh_key a, dh_key b) { return !((a.low ^ b.low) | (a.high ^ b.high)); }

/* The top bits are the good ones. */
DH_INLINE uint64_t dh_key_hash(dh_key key) {
    uint64_t mixed = key.low * UINT64_C(0x9E3779B97F4A7C15) + key.high;
    return (mixed ^ mixed >> 32) * UINT64_C(0xD6E8FEB86659FD93);
}

/* Frozen: it decides which rare chunks survive a memory budget. */
static inline uint64_t dh_hash(dh_bytes bytes) {
    uint64_t hash = bytes.size, tail = 0;
    size_t i = 0;
    for (; i + 8 <= bytes.size; i += 8)
        hash = dh_key_hash((dh_key){hash, dh_load64(bytes.data + i)});
    for (unsigned shift = 0; i < bytes.size; i++, shift += 8)
        tail |= (uint64_t)bytes.data[i] << shift;
    hash = dh_key_hash((dh_key){dh_key_hash((dh_key){hash, tail}), 0});
    return hash ^ hash >> 32;
}

#endif

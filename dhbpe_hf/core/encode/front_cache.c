#include "front_cache.h"

#include "../base/simd.h"

static size_t look_up_portable(const dh_front_slot *front, dh_chunked chunked, size_t first,
                               size_t count, dh_cached *values, uint16_t *misses) {
    size_t missed = 0;
    for (size_t i = 0; i < count; i++) {
        dh_key key = dh_front_key(dh_chunk_at(&chunked, first + i));
        const dh_front_slot *slot = front + dh_front_place(key);
        values[i] = slot->value;
        misses[missed] = (uint16_t)i;
        missed += !dh_same_key(slot->key, key);
    }
    return missed;
}

#ifdef DH_X86
#include <immintrin.h>

#define LOAD(address) _mm_loadu_si128((const void *)(address))
#define BYTES(value) (INT64_C(0x0101010101010101) * (value))

static const uint8_t counting[32] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10,
                                     11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
                                     22, 23, 24, 25, 26, 27, 28, 29, 30, 31};

/* dh_front_key, from a table in which each size has the mask for its bytes and then its mark. */
#define MASK_AND_MARK(n) {DH_MASK((n) % (DH_KEY_BYTES + 1)), {0, (uint64_t)(n) << 56}}
#define FOUR(n) MASK_AND_MARK(n), MASK_AND_MARK(n + 1), MASK_AND_MARK(n + 2), MASK_AND_MARK(n + 3)
static const dh_key key_parts[DH_KEY_BYTES + 2][2] = {FOUR(0), FOUR(4), FOUR(8), FOUR(12),
                                                      MASK_AND_MARK(16)};

DH_TARGET_AVX2 DH_INLINE __m128i one_key(const uint8_t *text, const uint32_t *bounds) {
    const dh_key *parts = key_parts[DH_MIN(bounds[1] - bounds[0], DH_KEY_BYTES + 1)];
    return (LOAD(text + bounds[0]) & LOAD(parts)) | LOAD(parts + 1);
}

/* The keys of the four chunks between five bounds, and their slots' offsets in bytes. */
DH_TARGET_AVX2 DH_INLINE void find_slots(const uint8_t *text, const uint32_t *bounds, __m128i *keys,
                                         uint32_t *offsets) {
    const __m256i factors = _mm256_broadcastsi128_si256(LOAD(dh_front_factors));
    __m128i four[4];
    for (size_t k = 0; k < 4; k++) keys[k] = four[k] = one_key(text, bounds + k);
    __m256i even = _mm256_mullo_epi32(_mm256_set_m128i(four[2], four[0]), factors);
    __m256i odd = _mm256_mullo_epi32(_mm256_set_m128i(four[3], four[1]), factors);
    __m256i halves = _mm256_hadd_epi32(even, odd);
    __m128i sums =
        _mm_hadd_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
    _mm_storeu_si128((void *)offsets, _mm_slli_epi32(_mm_srli_epi32(sums, 32 - DH_FRONT_BITS), 5));
}

/* Lists the places of the bytes that are 0. It reads them 16 at a time. */
DH_TARGET_AVX2 DH_INLINE size_t list_zeros(const uint8_t *bytes, size_t count, uint16_t *list) {
    size_t listed = 0;
    for (size_t i = 0; i < count; i += 16) {
        __m128i zeros = _mm_cmpeq_epi8(LOAD(bytes + i), _mm_setzero_si128());
        unsigned bits =
            _bzhi_u32((unsigned)_mm_movemask_epi8(zeros), (unsigned)DH_MIN(count - i, 16));
        for (size_t k = i; k < i + 16; k += 8, bits >>= 8) {
            __m128i places = _mm_loadl_epi64((const void *)&dh_bit_places[bits & 255]);
            places = _mm_add_epi16(_mm_cvtepu8_epi16(places), _mm_set1_epi16((short)k));
            _mm_storeu_si128((void *)(list + listed), places);
            listed += (size_t)_mm_popcnt_u32(bits & 255);
        }
    }
    return listed;
}

/* One loop makes keys, prefetches the slots of earlier chunks and reads those of still earlier
 * ones, so that the arithmetic fills the wait for memory. */
DH_TARGET_AVX2 static size_t look_up_avx2(const dh_front_slot *front, dh_chunked chunked,
                                          size_t first, size_t count, dh_cached *values,
                                          uint16_t *misses) {
    enum { PREFETCH_LAG = 16, READ_LAG = 64 };
    __m128i keys[DH_FRONT_BLOCK];
    uint32_t offsets[DH_FRONT_BLOCK];
    uint8_t found[DH_FRONT_BLOCK] = {0};
    const uint32_t *bounds = chunked.bounds.items + first;
    for (ptrdiff_t i = -READ_LAG; i < (ptrdiff_t)count; i += 4) {
        size_t keyed = (size_t)(i + READ_LAG), fetched = keyed - PREFETCH_LAG; /* huge at first */
        if (keyed < count)
            find_slots(chunked.bytes.items, bounds + keyed, keys + keyed, offsets + keyed);
        if (fetched < count)
            for (size_t k = 0; k < 4; k++) dh_prefetch((const char *)front + offsets[fetched + k]);
        if (i < 0) continue;
        for (ptrdiff_t k = 0; k < 4; k++) {
            const dh_front_slot *slot = (const void *)((const char *)front + offsets[i + k]);
            values[i + k] = slot->value;
            __m128i same = _mm_cmpeq_epi8(LOAD(&slot->key), keys[i + k]);
            found[i + k] = _mm_movemask_epi8(same) == 0xFFFF;
        }
    }
    return list_zeros(found, count, misses);
}

/* dh_front_key of the four chunks between five bounds. */
DH_TARGET_AVX512 DH_INLINE __m512i four_keys(const uint8_t *text, const uint32_t *bounds) {
    __m128i four = _mm_sub_epi32(LOAD(bounds + 1), LOAD(bounds));
    four = _mm_min_epu32(four, _mm_set1_epi32(DH_KEY_BYTES + 1));
    __m512i spread =
        _mm512_set_epi64(BYTES(12), BYTES(12), BYTES(8), BYTES(8), BYTES(4), BYTES(4), 0, 0);
    __m512i sizes = _mm512_shuffle_epi8(_mm512_broadcast_i32x4(four), spread);
    __m512i bytes = _mm512_castsi128_si512(LOAD(text + bounds[0]));
    bytes = _mm512_inserti32x4(bytes, LOAD(text + bounds[1]), 1);
    bytes = _mm512_inserti32x4(bytes, LOAD(text + bounds[2]), 2);
    bytes = _mm512_inserti32x4(bytes, LOAD(text + bounds[3]), 3);
    __mmask64 inside = _mm512_cmplt_epu8_mask(_mm512_broadcast_i32x4(LOAD(counting)), sizes);
    return _mm512_mask_mov_epi8(_mm512_maskz_mov_epi8(inside, bytes), UINT64_C(0x8000800080008000),
                                sizes);
}

/* dh_front_place of four keys, as offsets in bytes. */
DH_TARGET_AVX512 DH_INLINE __m128i four_offsets(__m512i keys) {
    __m512i sums = _mm512_mullo_epi32(keys, _mm512_broadcast_i32x4(LOAD(dh_front_factors)));
    sums = _mm512_add_epi32(sums, _mm512_shuffle_epi32(sums, _MM_PERM_BADC));
    sums = _mm512_add_epi32(sums, _mm512_shuffle_epi32(sums, _MM_PERM_CDAB));
    sums = _mm512_permutexvar_epi32(_mm512_set4_epi32(12, 8, 4, 0), sums);
    return _mm_slli_epi32(_mm_srli_epi32(_mm512_castsi512_si128(sums), 32 - DH_FRONT_BITS), 5);
}

DH_TARGET_AVX512 DH_INLINE __m512i two_slots(const dh_front_slot *front, const uint32_t *offsets) {
    __m256i first = _mm256_loadu_si256((const void *)((const char *)front + offsets[0]));
    __m256i second = _mm256_loadu_si256((const void *)((const char *)front + offsets[1]));
    return _mm512_inserti64x4(_mm512_castsi256_si512(first), second, 1);
}

DH_TARGET_AVX512 static size_t look_up_avx512(const dh_front_slot *front, dh_chunked chunked,
                                              size_t first, size_t count, dh_cached *values,
                                              uint16_t *misses) {
    __m512i keys[DH_FRONT_BLOCK / 4];
    uint32_t offsets[DH_FRONT_BLOCK];
    uint8_t differ[DH_FRONT_BLOCK / 4] = {0}; /* a bit for each half of a key */
    for (size_t i = 0; i < count; i += 4) {
        keys[i / 4] = four_keys(chunked.bytes.items, chunked.bounds.items + first + i);
        _mm_storeu_si128((void *)(offsets + i), four_offsets(keys[i / 4]));
    }
    for (size_t i = 0; i < count; i += 4) {
        __m512i a = two_slots(front, offsets + i), b = two_slots(front, offsets + i + 2);
        _mm512_storeu_si512(values + i, _mm512_shuffle_i64x2(a, b, 0xDD));
        differ[i / 4] = _mm512_cmpneq_epi64_mask(_mm512_shuffle_i64x2(a, b, 0x88), keys[i / 4]);
    }
    size_t missed = 0;
    __m512i numbers = _mm512_cvtepu8_epi16(_mm256_loadu_si256((const void *)counting));
    for (size_t i = 0; i < count; i += 32) {
        uint64_t halves = dh_load64(differ + i / 4);
        uint64_t chunks = _pext_u64(halves | halves >> 1, UINT64_MAX / 3);
        uint32_t mask = (uint32_t)_bzhi_u64(chunks, (unsigned)DH_MIN(count - i, 32));
        _mm512_storeu_si512(misses + missed, _mm512_maskz_compress_epi16(mask, numbers));
        numbers = _mm512_add_epi16(numbers, _mm512_set1_epi16(32));
        missed += (size_t)_mm_popcnt_u32(mask);
    }
    return missed;
}
#endif

size_t dh_front_look_up(const dh_front_slot *front, const dh_chunked *chunked, size_t first,
                        size_t count, dh_cached *values, uint16_t *misses) {
#ifdef DH_X86
    if (dh_simd == DH_AVX512) return look_up_avx512(front, *chunked, first, count, values, misses);
    if (dh_simd == DH_AVX2) return look_up_avx2(front, *chunked, first, count, values, misses);
#endif
    return look_up_portable(front, *chunked, first, count, values, misses);
}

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
#define LOAD(address) _mm_loadu_si128((const void *)(address))
#define BYTES(value) (INT64_C(0x0101010101010101) * (value))

static const uint8_t counting[32] = {0,  1,  2,  3,  4,  5,  6,  7,  8,  9,  10,
                                     11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21,
                                     22, 23, 24, 25, 26, 27, 28, 29, 30, 31};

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
#endif
    return look_up_portable(front, *chunked, first, count, values, misses);
}

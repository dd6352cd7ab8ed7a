/* Makes a chunking's vector chunkers, and gives chunker_window.h its vector operations.
 *
 * The chunking's file includes this after defining its plain rule, `chunk_end`, and WINDOW_RULE,
 * the name of the header with its `window_at`. It then has VECTOR_CHUNKERS for its dh_chunking. */
#include "chunker.h"

#ifdef DH_X86
typedef struct {
    uint64_t starts, hard, open;
} window;

#define AFTER(mask) ((mask) << 1)
#define BEFORE(mask) ((mask) >> 1)
/* The first byte after each run of `mask` that holds a seed: the carry runs through it. */
#define PAST(seeds, mask) (((seeds) + (mask)) & ~(mask))
#define EQUAL(byte) NAMED(equal)(v, byte)
#define BETWEEN(first, last) NAMED(between)(v, first, last)
#define highest_bit(word) (63 - (unsigned)__builtin_clzll(word))

#define NAMED(name) name##_avx2
#define TARGET DH_TARGET_AVX2
typedef struct {
    __m256i low, high;
} bytes_avx2;

TARGET DH_INLINE bytes_avx2 load_avx2(const uint8_t *p) {
    return (bytes_avx2){_mm256_loadu_si256((const void *)p),
                        _mm256_loadu_si256((const void *)(p + 32))};
}
TARGET DH_INLINE uint64_t high_avx2(bytes_avx2 v) {
    return (uint32_t)_mm256_movemask_epi8(v.low) | (uint64_t)(uint32_t)_mm256_movemask_epi8(v.high)
                                                       << 32;
}
TARGET DH_INLINE uint64_t same_avx2(bytes_avx2 a, bytes_avx2 b) {
    return high_avx2(
        (bytes_avx2){_mm256_cmpeq_epi8(a.low, b.low), _mm256_cmpeq_epi8(a.high, b.high)});
}
TARGET DH_INLINE uint64_t equal_avx2(bytes_avx2 v, char byte) {
    return same_avx2(v, (bytes_avx2){_mm256_set1_epi8(byte), _mm256_set1_epi8(byte)});
}
TARGET DH_INLINE uint64_t repeats_avx2(bytes_avx2 v, const uint8_t *p) {
    return AFTER(same_avx2(v, load_avx2(p + 1)));
}
TARGET DH_INLINE uint64_t between_avx2(bytes_avx2 v, char first, char last) {
    /* Moves the range to the bottom of the signed bytes, where one comparison finds it. */
    __m256i shift = _mm256_set1_epi8((char)(128 - first));
    __m256i limit = _mm256_set1_epi8((char)(last - first - 127));
    return high_avx2((bytes_avx2){_mm256_cmpgt_epi8(limit, _mm256_add_epi8(v.low, shift)),
                                  _mm256_cmpgt_epi8(limit, _mm256_add_epi8(v.high, shift))});
}
TARGET DH_INLINE uint32_t *emit_avx2(uint32_t *ends, uint64_t bits, uint32_t origin) {
    __m256i origins = _mm256_set1_epi32((int)origin);
    DH_UNROLL
    for (int i = 0; i < 8; i++, bits >>= 8) {
        __m128i places = _mm_loadl_epi64((const void *)&dh_bit_places[bits & 255]);
        _mm256_storeu_si256((void *)ends, _mm256_add_epi32(origins, _mm256_cvtepu8_epi32(places)));
        ends += _mm_popcnt_u64(bits & 255);
        origins = _mm256_add_epi32(origins, _mm256_set1_epi32(8));
    }
    return ends;
}
#include "chunker_window.h"

#define NAMED(name) name##_avx512
#define TARGET DH_TARGET_AVX512
typedef __m512i bytes_avx512;

TARGET DH_INLINE __m512i load_avx512(const uint8_t *p) { return _mm512_loadu_si512(p); }
TARGET DH_INLINE uint64_t high_avx512(__m512i v) { return _mm512_movepi8_mask(v); }
TARGET DH_INLINE uint64_t equal_avx512(__m512i v, char byte) {
    return _mm512_cmpeq_epi8_mask(v, _mm512_set1_epi8(byte));
}
TARGET DH_INLINE uint64_t repeats_avx512(__m512i v, const uint8_t *p) {
    return AFTER((uint64_t)_mm512_cmpeq_epi8_mask(v, load_avx512(p + 1)));
}
TARGET DH_INLINE uint64_t between_avx512(__m512i v, char first, char last) {
    return _mm512_cmple_epu8_mask(_mm512_sub_epi8(v, _mm512_set1_epi8(first)),
                                  _mm512_set1_epi8((char)(last - first)));
}
TARGET DH_INLINE uint32_t *emit_avx512(uint32_t *ends, uint64_t bits, uint32_t origin) {
    const __m512i counting = _mm512_set_epi64(
        0x3F3E3D3C3B3A3938, 0x3736353433323130, 0x2F2E2D2C2B2A2928, 0x2726252423222120,
        0x1F1E1D1C1B1A1918, 0x1716151413121110, 0x0F0E0D0C0B0A0908, 0x0706050403020100);
    __m512i places = _mm512_maskz_compress_epi8(bits, counting);
    uint32_t *end = ends + _mm_popcnt_u64(bits);
    do {
        for (int i = 0; i < 2; i++, ends += 16) {
            __m512i wide = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(places));
            _mm512_storeu_si512(ends, _mm512_add_epi32(wide, _mm512_set1_epi32((int)origin)));
            places = _mm512_alignr_epi32(places, places, 4);
        }
    } while (ends < end);
    return end;
}
#include "chunker_window.h"

#define VECTOR_CHUNKERS {[DH_AVX2] = chunk_avx2, [DH_AVX512] = chunk_avx512}
#else
#define VECTOR_CHUNKERS {NULL}
#endif

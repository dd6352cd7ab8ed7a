/* Makes a chunking's vector chunkers, and gives chunker_window.h its vector operations.
 *
 * The chunking's file includes this after defining its plain rule, `chunk_end`; CLASS_SHIFT, as for
 * dh_match; and WINDOW_RULE, the name of the header with its `window_at`. It then has
 * VECTOR_CHUNKERS for its dh_chunking. */
#include "chunker.h"
#include "unicode.h"

#ifdef DH_X86
#include <immintrin.h>

typedef struct {
    uint64_t starts, hard, open;
    uint64_t restarts; /* where the rest of a chunk would also be one, if it began there */
} window;

/* The bytes of a window that are outside ASCII. */
typedef struct {
    uint64_t all, trails; /* a trail is any but the first of its character */
    uint64_t hard;        /* near characters of four bytes, and near bad UTF-8 */
    uint64_t class_bits[3];
} wide_text;

DH_INLINE uint64_t of_class(wide_text wide, unsigned class) {
    uint64_t mask = wide.all;
    for (unsigned bit = 0; bit < 3; bit++)
        mask &= class >> bit & 1 ? wide.class_bits[bit] : ~wide.class_bits[bit];
    return mask;
}

/* Where a character may begin whose end the window does not see. */
#define CUT_OFF (UINT64_C(3) << 62)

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
TARGET DH_INLINE uint64_t has_bit_avx2(bytes_avx2 v, unsigned bit) {
    int up = 7 - (int)bit;
    return high_avx2((bytes_avx2){_mm256_slli_epi16(v.low, up), _mm256_slli_epi16(v.high, up)});
}
/* The class byte of the character that begins at each of the `leads`. */
TARGET DH_INLINE bytes_avx2 classes_at_avx2(const uint8_t *p, uint64_t leads) {
    uint16_t codes[64];
    uint8_t classes[64] = {0};
    for (int i = 0; i < 64; i += 16) {
        __m256i b[3];
        for (int k = 0; k < 3; k++)
            b[k] = _mm256_cvtepu8_epi16(_mm_loadu_si128((const void *)(p + i + k)));
        __m256i six = _mm256_set1_epi16(63);
        __m256i two = _mm256_slli_epi16(b[0] & _mm256_set1_epi16(31), 6) | (b[1] & six);
        __m256i three = _mm256_slli_epi16(two, 6) | (b[2] & six);
        __m256i is_three = _mm256_cmpgt_epi16(b[0], _mm256_set1_epi16(0xDF));
        _mm256_storeu_si256((void *)(codes + i), _mm256_blendv_epi8(two, three, is_three));
    }
    for (; leads; leads &= leads - 1)
        classes[dh_lowest_bit(leads)] = dh_basic_plane[codes[dh_lowest_bit(leads)]];
    return load_avx2(classes);
}
TARGET DH_INLINE uint64_t between_avx2(bytes_avx2 v, int first, int last) {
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
TARGET DH_INLINE uint64_t has_bit_avx512(__m512i v, unsigned bit) {
    return _mm512_test_epi8_mask(v, _mm512_set1_epi8((char)(1 << bit)));
}
TARGET DH_INLINE __m512i classes_at_avx512(const uint8_t *p, uint64_t leads) {
    __m512i b[3], six = _mm512_set1_epi16(63);
    for (int k = 0; k < 3; k++) { /* at most 32 characters, unless the UTF-8 is bad */
        __m512i packed = _mm512_maskz_compress_epi8(leads, load_avx512(p + k));
        b[k] = _mm512_cvtepu8_epi16(_mm512_castsi512_si256(packed));
    }
    __m512i two = _mm512_slli_epi16(b[0] & _mm512_set1_epi16(31), 6) | (b[1] & six);
    __m512i three = _mm512_slli_epi16(two, 6) | (b[2] & six);
    __mmask32 is_three = _mm512_cmpgt_epi16_mask(b[0], _mm512_set1_epi16(0xDF));
    __m512i codes = _mm512_mask_mov_epi16(two, is_three, three);
    __m128i halves[2] = {_mm_setzero_si128(), _mm_setzero_si128()};
    for (int k = 0; k < 2 && 16 * k < _mm_popcnt_u64(leads); k++) {
        __m512i places = _mm512_cvtepu16_epi32(_mm512_castsi512_si256(codes));
        halves[k] = _mm512_cvtepi32_epi8(_mm512_i32gather_epi32(places, dh_basic_plane, 1));
        codes = _mm512_alignr_epi64(codes, codes, 4);
    }
    __m512i classes = _mm512_zextsi256_si512(_mm256_set_m128i(halves[1], halves[0]));
    return _mm512_maskz_expand_epi8(leads, classes);
}
TARGET DH_INLINE uint64_t between_avx512(__m512i v, int first, int last) {
    return _mm512_cmple_epu8_mask(_mm512_sub_epi8(v, _mm512_set1_epi8((char)first)),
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

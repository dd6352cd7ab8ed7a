#include "text.h"

#include "simd.h"

#define BLOCK 16

/* The converters may write up to 64 bytes past the result, and return NULL on a surrogate. */
DH_INLINE uint8_t *convert_form(uint8_t *out, dh_text text, dh_form form) {
    text.form = form; /* a constant, so that each form gets its own loop */
    for (size_t i = 0; i < text.length;) {
        size_t stop = DH_MIN(i + BLOCK, text.length);
        if (stop - i == BLOCK) {
            uint8_t narrow[BLOCK];
            uint32_t any = 0;
            for (size_t k = 0; k < BLOCK; k++) {
                any |= dh_text_unit(text, i + k);
                narrow[k] = (uint8_t)dh_text_unit(text, i + k);
            }
            if (any < 0x80) {
                memcpy(out, narrow, BLOCK);
                out += BLOCK;
                i = stop;
            }
        }
        for (; i < stop; i++) {
            uint32_t code = dh_text_unit(text, i);
            if (code < 0x80) {
                *out++ = (uint8_t)code;
                continue;
            }
            if (code < 0x800) {
                *out++ = (uint8_t)(0xC0 | code >> 6);
            } else {
                if (code < 0x10000) {
                    if (code >> 11 == 0xD800 >> 11) return NULL;
                    *out++ = (uint8_t)(0xE0 | code >> 12);
                } else {
                    *out++ = (uint8_t)(0xF0 | code >> 18);
                    *out++ = (uint8_t)(0x80 | (code >> 12 & 63));
                }
                *out++ = (uint8_t)(0x80 | (code >> 6 & 63));
            }
            *out++ = (uint8_t)(0x80 | (code & 63));
        }
    }
    return out;
}

static uint8_t *convert_portable(uint8_t *out, dh_text text) {
    if (text.form == DH_UCS1) return convert_form(out, text, DH_UCS1);
    if (text.form == DH_UCS2) return convert_form(out, text, DH_UCS2);
    return convert_form(out, text, DH_UCS4);
}

#ifdef DH_X86
#include <immintrin.h>

/* Which bytes of four 32-bit lanes to keep: the last one of each, one more for its bit in the low
 * half of the index, and one more again for its bit in the high half. */
static uint8_t squeezes[256][16];

__attribute__((constructor)) static void fill_squeezes(void) {
    for (unsigned index = 0; index < 256; index++) {
        uint8_t *out = squeezes[index];
        for (unsigned lane = 0; lane < 4; lane++)
            for (unsigned byte = 3 - (index >> lane & 1) - (index >> (4 + lane) & 1); byte < 4;
                 byte++)
                *out++ = (uint8_t)(4 * lane + byte);
    }
}

#define EIGHT(value) _mm256_set1_epi32((int)(value))
#define SIGNS(lanes) ((unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(lanes)))

/* Eight code points below U+10000 that are no surrogates. */
DH_TARGET_AVX2 DH_INLINE uint8_t *convert_eight(uint8_t *out, __m128i units) {
    __m256i code = _mm256_cvtepu16_epi32(units), last = _mm256_slli_epi32(code, 24);
    __m256i two = _mm256_cmpgt_epi32(code, EIGHT(0x7F)),
            three = _mm256_cmpgt_epi32(code, EIGHT(0x7FF));
    __m256i groups = (last & EIGHT(0x3F000000)) | (_mm256_slli_epi32(code, 10) & EIGHT(0x3F0000)) |
                     (_mm256_srli_epi32(code, 4) & EIGHT(0x0F00));
    __m256i marks = EIGHT(0x80C0E000) ^ (three & EIGHT(0x400000));
    __m256i bytes = _mm256_blendv_epi8(last, groups | marks, two);
    unsigned twos = SIGNS(two), threes = SIGNS(three);
    unsigned indexes[2] = {(twos & 15) | (threes & 15) << 4, twos >> 4 | (threes & 0xF0)};
    __m128i halves[2] = {_mm256_castsi256_si128(bytes), _mm256_extracti128_si256(bytes, 1)};
    for (int i = 0; i < 2; i++) {
        __m128i squeeze = _mm_loadu_si128((const void *)squeezes[indexes[i]]);
        _mm_storeu_si128((void *)out, _mm_shuffle_epi8(halves[i], squeeze));
        out += 4 + _mm_popcnt_u32(indexes[i]);
    }
    return out;
}

DH_TARGET_AVX2 static uint8_t *convert_avx2(uint8_t *out, dh_text text) {
    size_t i = 0;
    for (; out && i + BLOCK <= text.length; i += BLOCK) {
        const __m256i *from = (const void *)(text.data + i * (size_t)text.form);
        __m256i units = text.form == DH_UCS1
                            ? _mm256_cvtepu8_epi16(_mm_loadu_si128((const void *)from))
                            : _mm256_loadu_si256(from);
        if (text.form == DH_UCS4) /* a larger code point becomes FFFF */
            units = _mm256_permute4x64_epi64(
                _mm256_packus_epi32(units, _mm256_loadu_si256(from + 1)), 0xD8);
        __m128i low = _mm256_castsi256_si128(units), high = _mm256_extracti128_si256(units, 1);
        if (_mm256_testz_si256(units, EIGHT(0xFF80FF80))) {
            _mm_storeu_si128((void *)out, _mm_packus_epi16(low, high));
            out += BLOCK;
            continue;
        }
        __m256i rare = _mm256_cmpeq_epi16(units & EIGHT(0xF800F800), EIGHT(0xD800D800)) |
                       _mm256_cmpeq_epi16(units, EIGHT(-1));
        out = _mm256_testz_si256(rare, rare)
                  ? convert_eight(convert_eight(out, low), high)
                  : convert_portable(out, dh_text_slice(text, i, i + BLOCK));
    }
    return out ? convert_portable(out, dh_text_slice(text, i, text.length)) : NULL;
}

#define ALL(value) _mm512_set1_epi32((int)(value))

/* Spreads each code point over a 32-bit lane, its last UTF-8 byte on top, and then squeezes
 * out the bytes that it does not need. */
DH_TARGET_AVX512 static uint8_t *convert_avx512(uint8_t *out, dh_text text) {
    size_t i = 0;
    for (; i + BLOCK <= text.length; i += BLOCK) {
        const void *from = text.data + i * (size_t)text.form;
        __m512i code = text.form == DH_UCS2   ? _mm512_cvtepu16_epi32(_mm256_loadu_si256(from))
                       : text.form == DH_UCS1 ? _mm512_cvtepu8_epi32(_mm_loadu_si128(from))
                                              : _mm512_loadu_si512(from);
        __mmask16 two = _mm512_cmpge_epu32_mask(code, ALL(0x80));
        if (!two) {
            _mm_storeu_si128((void *)out, _mm512_cvtepi32_epi8(code));
            out += BLOCK;
            continue;
        }
        if (_mm512_cmpeq_epi32_mask(_mm512_srli_epi32(code, 11), ALL(0xD800 >> 11))) return NULL;
        __mmask16 three = _mm512_cmpge_epu32_mask(code, ALL(0x800));
        __mmask16 four = _mm512_cmpge_epu32_mask(code, ALL(0x10000));
        __m512i last = _mm512_slli_epi32(code, 24);
        __m512i groups = (last & ALL(0x3F000000)) | (_mm512_slli_epi32(code, 10) & ALL(0x3F0000)) |
                         (_mm512_srli_epi32(code, 4) & ALL(0x3F00)) | _mm512_srli_epi32(code, 18);
        __m512i marks = _mm512_mask_mov_epi32(ALL(0x80000000), two, ALL(0x80C00000));
        marks = _mm512_mask_mov_epi32(marks, three, ALL(0x8080E000));
        marks = _mm512_mask_mov_epi32(marks, four, ALL(0x808080F0));
        __m512i bytes = _mm512_mask_or_epi32(last, two, groups, marks);
        __mmask64 needed = _mm512_movepi8_mask(marks);
        _mm512_storeu_si512(out, _mm512_maskz_compress_epi8(needed, bytes));
        out += _mm_popcnt_u64(needed);
    }
    return convert_portable(out, dh_text_slice(text, i, text.length));
}
#endif

dh_status dh_text_append(dh_u8s *out, dh_text text) {
    static const size_t most_bytes[] = {[DH_UTF8] = 1, [DH_UCS1] = 2, [DH_UCS2] = 3, [DH_UCS4] = 4};
    DH_TRY(DH_RESERVE(*out, text.length * most_bytes[text.form] + 64));
    uint8_t *end = out->items + out->size;
    if (text.form == DH_UTF8) end = (uint8_t *)memcpy(end, text.data, text.length) + text.length;
#ifdef DH_X86
    else if (dh_simd == DH_AVX512) end = convert_avx512(end, text);
    else if (dh_simd == DH_AVX2) end = convert_avx2(end, text);
#endif
    else end = convert_portable(end, text);
    if (!end) return DH_SURROGATE;
    out->size = (size_t)(end - out->items);
    return DH_OK;
}

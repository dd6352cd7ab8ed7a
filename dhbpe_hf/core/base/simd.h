/* Which vector instructions to use. Every vector routine has a portable twin. */
#ifndef DH_SIMD_H
#define DH_SIMD_H

/* <immintrin.h> takes longer to compile than most files, so only those with vector code have it. */
#if defined(__x86_64__) && (defined(__GNUC__) || defined(__clang__)) && !defined(_MSC_VER)
#define DH_X86 1
#include <stdint.h>
#define DH_TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define DH_TARGET_AVX512                                                                           \
    __attribute__((target("avx2,bmi,bmi2,popcnt,avx512f,avx512bw,avx512vl,avx512vbmi2")))

/* For each byte, the places of its set bits, a byte each. With it AVX2 lists bits with no branch.
 */
extern const uint64_t dh_bit_places[256];
#endif

typedef enum { DH_PORTABLE, DH_AVX2, DH_AVX512 } dh_simd_level;

extern dh_simd_level dh_simd;

/* Picks the best level that the CPU has, up to `limit`. No other thread may be in the core. */
void dh_simd_select(dh_simd_level limit);

#endif

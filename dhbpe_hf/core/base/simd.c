#include "simd.h"

dh_simd_level dh_simd = DH_PORTABLE;

#ifdef DH_X86
#define PLACE(b, i) (((b) >> (i) & UINT64_C(1)) * (i) << 8 * __builtin_popcount((b) % (1 << (i))))
#define ONE(b)                                                                                     \
    PLACE(b, 1) | PLACE(b, 2) | PLACE(b, 3) | PLACE(b, 4) | PLACE(b, 5) | PLACE(b, 6) | PLACE(b, 7)
#define FOUR(b) ONE(b), ONE(b + 1), ONE(b + 2), ONE(b + 3)
#define ROW(b) FOUR(b), FOUR(b + 4), FOUR(b + 8), FOUR(b + 12)
#define ROWS(b) ROW(b), ROW(b + 16), ROW(b + 32), ROW(b + 48)
const uint64_t dh_bit_places[256] = {ROWS(0), ROWS(64), ROWS(128), ROWS(192)};
#endif

void dh_simd_select(dh_simd_level limit) {
    dh_simd_level best = DH_PORTABLE;
#ifdef DH_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) best = DH_AVX2;
    if (best == DH_AVX2 && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vbmi2"))
        best = DH_AVX512;
#endif
    dh_simd = best < limit ? best : limit;
}

#include "simd.h"

dh_simd_level dh_simd = DH_PORTABLE;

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

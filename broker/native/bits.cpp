#include "broker/native/bits.h"

#ifdef __x86_64__
// Written with the compiler's vector types, since <immintrin.h> takes half a second to read.
using FourDoubles = double __attribute__((vector_size(32), aligned(8)));
#endif

namespace xpush {
namespace {

#ifdef __x86_64__
__attribute__((target("avx2"))) uint64_t overlaps_with_avx2(
    const double* lows, const double* highs, double least, double most) {
    uint64_t bits = 0;
#pragma GCC unroll 16
    for (int at = 0; at < 64; at += 4) {
        auto inside = (*reinterpret_cast<const FourDoubles*>(lows + at) <= most) &
                      (*reinterpret_cast<const FourDoubles*>(highs + at) >= least);
        bits |= uint64_t(__builtin_ia32_movmskpd256(reinterpret_cast<FourDoubles>(inside))) << at;
    }
    return bits;
}
#endif

OverlapTest best_overlap_test() {
#ifdef __x86_64__
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2")) return overlaps_with_avx2;
#endif
    return overlaps_portably;
}

}  // namespace

uint64_t overlaps_portably(const double* lows, const double* highs, double least, double most) {
    uint64_t bits = 0;
    for (int at = 0; at < 64; ++at)
        bits |= uint64_t((lows[at] <= most) & (highs[at] >= least)) << at;
    return bits;
}

const OverlapTest overlaps = best_overlap_test();

}  // namespace xpush

#include "broker/native/bits.h"

#ifdef __x86_64__
// Written with the compiler's vector types, since <immintrin.h> takes half a second to read.
using FourDoubles = double __attribute__((vector_size(32), aligned(8)));
#endif

namespace xpush {
namespace {

#ifdef __x86_64__
__attribute__((target("avx2"))) uint64_t overlaps_with_avx2(const double* lows, const double* highs,
                                                            double least, double most) {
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

void BitTable::resize(uint32_t size) {
    // A vector would double, which for thousands of rows wastes more than copying them costs.
    if (size * width_ > lines_.capacity()) lines_.reserve((size + size / 4) * width_);
    lines_.resize((size_ = size) * width_);
}

void BitTable::widen(uint32_t width) {
    decltype(lines_) lines(size_ * width);
    for (uint32_t at = 0; at < lines_.size(); ++at)
        lines[at / width_ * width + at % width_] = lines_[at];
    lines_.swap(lines), width_ = width;
}

uint64_t overlaps_portably(const double* lows, const double* highs, double least, double most) {
    uint64_t bits = 0;
    for (int at = 0; at < 64; ++at)
        bits |= uint64_t((lows[at] <= most) & (highs[at] >= least)) << at;
    return bits;
}

const OverlapTest overlaps = best_overlap_test();

}  // namespace xpush

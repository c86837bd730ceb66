// Sixteen bytes that one instruction works on, in the compiler's portable vector types.
#pragma once

#include <cstdint>
#include <cstring>

namespace xpush {

using Bytes = int8_t __attribute__((vector_size(16)));
using UnsignedBytes = uint8_t __attribute__((vector_size(16)));
using Shorts = int16_t __attribute__((vector_size(16)));
using Ints = int32_t __attribute__((vector_size(16)));

template <class Lanes>
Lanes lanes_at(const void* address) {
    Lanes lanes;
    std::memcpy(&lanes, address, sizeof lanes);
    return lanes;
}

// A bit for each lane of a comparison's result that is true. The first is the lowest.
inline uint32_t true_lanes(Bytes truths) {
#ifdef __SSE2__
    using Chars = char __attribute__((vector_size(16)));
    return __builtin_ia32_pmovmskb128(reinterpret_cast<Chars>(truths));
#else
    uint64_t halves[2];
    std::memcpy(halves, &truths, sizeof halves);
    // The product adds up eight different bits in its top byte.
    auto gather = [](uint64_t half) {
        return (half & 0x8040201008040201) * 0x0101010101010101 >> 56;
    };
    return gather(halves[0]) | gather(halves[1]) << 8;
#endif
}

inline uint32_t true_lanes(Shorts first, Shorts second) {
#ifdef __SSE2__
    return true_lanes(reinterpret_cast<Bytes>(__builtin_ia32_packsswb128(first, second)));
#else
    Bytes narrowed;
    for (int at = 0; at < 8; ++at) narrowed[at] = first[at], narrowed[at + 8] = second[at];
    return true_lanes(narrowed);
#endif
}

}  // namespace xpush

// A fast hash of bytes. Each process draws its own seed, so collisions cannot be prepared.
#pragma once

#include <cstring>

#include "broker/native/text.h"

namespace xpush {

extern const uint64_t hash_seed;

inline uint64_t fold(uint64_t a, uint64_t b) {
    unsigned __int128 product = static_cast<unsigned __int128>(a) * b;
    return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
}

// One hash of two numbers, either of which may be a hash.
inline uint64_t combine(uint64_t first, uint64_t second) {
    return fold(first ^ 0xE7037ED1A0B428DBULL, second * 0x9E3779B97F4A7C15ULL ^ hash_seed);
}

template <size_t Size>
inline uint64_t read_word(const char* data) {
    uint64_t word = 0;
    std::memcpy(&word, data, Size);
    return word;
}

inline uint64_t hash_start(size_t size) { return hash_seed + size * 0x9E3779B97F4A7C15ULL; }

// Takes in 16 bytes that are not a text's last.
inline uint64_t hash_middle(uint64_t first, uint64_t second, uint64_t state) {
    return fold(first ^ hash_seed, second ^ state);
}

// Takes in a text's last 16 bytes. A shorter text is filled up with zeros.
inline uint64_t hash_ending(uint64_t first, uint64_t last, uint64_t state) {
    return fold(first ^ hash_seed, last ^ state ^ 0xD6E8FEB86659FD93ULL);
}

inline uint64_t hash_text(Text text) {
    size_t size = text.size();
    const char *at = text.data(), *end = at + size;
    uint64_t first = 0, last = 0, state = hash_start(size);
    if (size > 16) {
        for (; end - at > 16; at += 16)
            state = hash_middle(read_word<8>(at), read_word<8>(at + 8), state);
        first = read_word<8>(end - 16), last = read_word<8>(end - 8);
    } else if (size > 8) {
        first = read_word<8>(at), last = read_word<8>(end - 8) >> 8 * (16 - size);
    } else if (size >= 4) {
        first = read_word<4>(at) | read_word<4>(end - 4) << 8 * (size - 4);
    } else if (size) {
        first = read_word<1>(at) | read_word<1>(at + size / 2) << 8 * (size / 2) |
                read_word<1>(end - 1) << 8 * (size - 1);
    }
    return hash_ending(first, last, state);
}

// The bytes of a value that has no padding, for use as a key.
template <class T>
inline Text bytes_of(const T& value) {
    return {reinterpret_cast<const char*>(&value), sizeof(T)};
}

}  // namespace xpush

// The scanner's first pass, once for each instruction set: it checks that a message is UTF-8 made
// of XML's characters, and marks the bytes at which the second pass has to stop.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__GNUC__) && defined(__x86_64__)
#define XPUSH_X86
#include <immintrin.h>
#elif defined(__GNUC__) && defined(__AARCH64EL__)
#define XPUSH_NEON
#include <arm_neon.h>
#elif defined(_MSC_VER)
#include <intrin.h>
#endif

namespace simd {

// Three bitmaps, each with one bit for a byte of the message.
struct Marks {
    uint8_t* text;   // < & ] CR
    uint8_t* value;  // < & " ' tab LF CR
    uint8_t* name;   // < > / = white space
};

enum Verdict { ILLEGAL, ASCII, UTF8 };
enum { BLOCK = 64, WINDOW = 56 };

inline uint64_t load(const void* from) {
    uint64_t word;
    std::memcpy(&word, from, 8);
    return word;
}

inline uint64_t little_endian(uint64_t word) {
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
    return __builtin_bswap64(word);
#else
    return word;
#endif
}

inline size_t lowest_bit(uint64_t bits) {
#ifdef _MSC_VER
    unsigned long index;
    _BitScanForward64(&index, bits);
    return index;
#else
    return static_cast<unsigned>(__builtin_ctzll(bits));
#endif
}

// How many bytes from `at` are unmarked, or WINDOW if there are more.
inline size_t unmarked(const uint8_t* marks, size_t at) {
    return lowest_bit(little_endian(load(marks + at / 8)) >> at % 8 | uint64_t{1} << WINDOW);
}

// The two halves of the 128-bit product, folded together.
inline uint64_t mix(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    unsigned __int128 product = static_cast<unsigned __int128>(a) * b;
    return static_cast<uint64_t>(product) ^ static_cast<uint64_t>(product >> 64);
#else
    uint64_t crossed = (a >> 32) * (b & 0xFFFFFFFF) + (a & 0xFFFFFFFF) * (b >> 32);
    return a * b ^ ((a >> 32) * (b >> 32) + (crossed >> 32));
#endif
}

// The length of the character at `p` if it is beyond ASCII and XML allows it, or else 0.
inline size_t wide_character(const uint8_t* p) {
    if (p[0] < 0xC2 || p[0] > 0xF4 || (p[1] & 0xC0) != 0x80) return 0;
    if (p[0] < 0xE0) return 2;
    if ((p[2] & 0xC0) != 0x80) return 0;
    uint32_t code = (p[0] & 0x0F) << 12 | (p[1] & 0x3F) << 6 | (p[2] & 0x3F);
    if (p[0] < 0xF0)
        return code >= 0x800 && (code < 0xD800 || (code > 0xDFFF && code < 0xFFFE)) ? 3 : 0;
    return (p[3] & 0xC0) == 0x80 && code >= 0x10000 >> 6 && code <= 0x10FFFF >> 6 ? 4 : 0;
}

// The marks of one block. `rare` has the bytes beyond ASCII and the forbidden control characters.
struct Block {
    uint64_t text, value, name, rare;
};

inline void mark_portable(const uint8_t* from, Block& block) {
    // A byte's four marks lie 16 bits apart, so that one shift places them all.
    static constexpr struct Table {
        uint64_t of[256];
        constexpr Table() : of() {
            for (int c = 0; c < 256; c++) {
                bool line = c == '\t' || c == '\n' || c == '\r';
                uint64_t text = c == '<' || c == '&' || c == ']' || c == '\r';
                uint64_t value = c == '<' || c == '&' || c == '"' || c == '\'' || line;
                uint64_t name = c == '<' || c == '>' || c == '/' || c == '=' || c == ' ' || line;
                uint64_t rare = c > 0x7F || (c < ' ' && !line);
                of[c] = text | value << 16 | name << 32 | rare << 48;
            }
        }
    } table;
    for (int at = 0; at < BLOCK; at += 16) {
        uint64_t marks = 0;
        for (int i = 0; i < 16; i++) marks |= table.of[from[at + i]] << i;
        block.text |= (marks & 0xFFFF) << at;
        block.value |= (marks >> 16 & 0xFFFF) << at;
        block.name |= (marks >> 32 & 0xFFFF) << at;
        block.rare |= (marks >> 48) << at;
    }
}

// `Lanes` has a vector type of signed bytes, and gathers one bit from each lane of a comparison.
template <class Lanes>
inline void mark_vectors(const uint8_t* from, Block& block) {
    typename Lanes::Bytes c;
#pragma GCC unroll 4
    for (size_t at = 0; at < BLOCK; at += sizeof c) {
        std::memcpy(&c, from + at, sizeof c);
        auto line = (c == '\t') | (c == '\n') | (c == '\r');
        auto markup = (c == '<') | (c == '&');
        auto angle_or_equals = (c == '<') | (c == '=') | (c == '>');
        block.text |= Lanes::bits(markup | (c == ']') | (c == '\r')) << at;
        block.value |= Lanes::bits(markup | (c == '"') | (c == '\'') | line) << at;
        block.name |= Lanes::bits(angle_or_equals | (c == '/') | (c == ' ') | line) << at;
        block.rare |= Lanes::bits((c < ' ') & ~line) << at;
    }
}

// Reads whole blocks, up to the one that holds text[size], and three bytes more.
template <void mark(const uint8_t*, Block&)>
inline Verdict classify(const char* text, size_t size, Marks marks) {
    const uint8_t* bytes = reinterpret_cast<const uint8_t*>(text);
    size_t checked = 0;
    for (size_t at = 0; at <= size; at += BLOCK) {
        Block block = {};
        mark(bytes + at, block);
        uint64_t words[] = {little_endian(block.text), little_endian(block.value),
                            little_endian(block.name)};
        std::memcpy(marks.text + at / 8, words, 8);
        std::memcpy(marks.value + at / 8, words + 1, 8);
        std::memcpy(marks.name + at / 8, words + 2, 8);
        for (uint64_t rare = block.rare; rare; rare &= rare - 1) {
            size_t start = at + lowest_bit(rare);
            if (start < checked) continue;
            checked = start + wide_character(bytes + start);
            if (checked == start) return ILLEGAL;
        }
    }
    return checked ? UTF8 : ASCII;
}

typedef Verdict (*Classifier)(const char* text, size_t size, Marks marks);

#ifdef XPUSH_X86
struct Sse2 {
    typedef signed char Bytes __attribute__((vector_size(16)));
    static uint64_t bits(const Bytes& lanes) { return uint32_t(_mm_movemask_epi8(__m128i(lanes))); }
};

struct Avx2 {
    typedef signed char Bytes __attribute__((vector_size(32)));
    __attribute__((target("avx2"))) static uint64_t bits(const Bytes& lanes) {
        return uint32_t(_mm256_movemask_epi8(__m256i(lanes)));
    }
};

__attribute__((target("avx2"), flatten)) inline Verdict classify_avx2(const char* text, size_t size,
                                                                      Marks marks) {
    return classify<mark_vectors<Avx2>>(text, size, marks);
}
#endif

#ifdef XPUSH_NEON
struct Neon {
    typedef signed char Bytes __attribute__((vector_size(16)));
    static uint64_t bits(const Bytes& lanes) {
        const uint8x16_t weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
        uint8x16_t weighted = vandq_u8(uint8x16_t(lanes), weights);
        return vaddv_u8(vget_low_u8(weighted)) | vaddv_u8(vget_high_u8(weighted)) << 8;
    }
};
#endif

// The first pass for an instruction set, or null if this processor lacks it.
inline Classifier classifier(const char* name) {
#ifdef XPUSH_X86
    if (!std::strcmp(name, "avx2") && __builtin_cpu_supports("avx2")) return classify_avx2;
    if (!std::strcmp(name, "sse2")) return classify<mark_vectors<Sse2>>;
#endif
#ifdef XPUSH_NEON
    if (!std::strcmp(name, "neon")) return classify<mark_vectors<Neon>>;
#endif
    if (!std::strcmp(name, "portable")) return classify<mark_portable>;
    return nullptr;
}

}  // namespace simd

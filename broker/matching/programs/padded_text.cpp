#include "broker/matching/programs/padded_text.h"

namespace xpush::matching {
namespace {

constexpr uint64_t kEachByte = 0x0101010101010101, kTopBits = 0x80 * kEachByte;
// One of at most this size is compared in one step, so searching for it takes linear time.
constexpr size_t kShortConstant = 32;
// A double holds any number of so many digits, so one division rounds it correctly.
constexpr size_t kExactDigits = 15;
constexpr double kPowers[] = {1e0, 1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7, 1e8,
                              1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16};

// The top bit of each byte that is above 9, and perhaps of some that follow one.
uint64_t above_nine(uint64_t bytes) { return ((bytes + 0x76 * kEachByte) | bytes) & kTopBits; }

// Each byte is a digit, and the lowest is the most significant.
uint64_t value_of_eight(uint64_t digits) {
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF;
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF;
    return (digits * 10000 + (digits >> 32)) & 0xFFFFFFFF;
}

// How many bytes stand before the first whose top bit is set: 8 if there is none.
size_t bytes_before(uint64_t marks) { return (__builtin_ctzll(marks >> 7 | 1ULL << 63) + 1) / 8; }

// It looks for the first byte and the last together, in 16 places at once.
bool contains(Text text, Text part) {
    size_t places = text.size() - part.size() + 1, last = part.size() - 1;
    auto likely = [&](size_t at) {
        return true_lanes((lanes_at<Bytes>(&text[at]) == int8_t(part[0])) &
                          (lanes_at<Bytes>(&text[at] + last) == int8_t(part[last])));
    };
    for (size_t at = 0; at < places; at += 16) {
        for (uint32_t rest = likely(at); rest; rest &= rest - 1) {
            size_t place = at + __builtin_ctz(rest);
            if (place < places && start_alike(&text[place], part.data(), part.size())) return true;
        }
    }
    return false;
}

}  // namespace

bool relate_padded(Relation relation, Text text, Text constant) {
    size_t size = constant.size();
    if (size > text.size() || size - 1 >= kShortConstant)
        return texts_relate(relation, text, constant);
    if (relation == Relation::Contains) return contains(text, constant);
    if (relation == Relation::StartsWith) return start_alike(text.data(), constant.data(), size);
    return texts_relate(relation, text, constant);
}

double read_padded_number(Text text) {
    size_t size = text.size();
    if (size > kExactDigits) return read_as(Reading::Number, text);
    constexpr uint64_t kZeros = '0' * kEachByte;
    Head head = Head::at(text.data()), inside = Head::mask_of(size);
    size_t in_low = bytes_before(above_nine(head.low ^ kZeros) | (~inside.low & kTopBits));
    size_t in_high = bytes_before(above_nine(head.high ^ kZeros) | (~inside.high & kTopBits));
    size_t whole = in_low + (in_high & -(in_low / 8)), count = size - (whole < size);

    // The digits after the point move up to those before it.
    Head later = Head::at(text.data() + 1), before = Head::mask_of(whole),
         all = Head::mask_of(count);
    uint64_t low = (((head.low & before.low) | (later.low & ~before.low)) ^ kZeros) & all.low;
    uint64_t high = (((head.high & before.high) | (later.high & ~before.high)) ^ kZeros) & all.high;
    bool has_other_mark = (whole < size) & (text.data()[whole] != '.');
    if (has_other_mark | !count | ((above_nine(low) | above_nine(high)) != 0))
        return read_as(Reading::Number, text);
    unsigned __int128 digits = (static_cast<unsigned __int128>(high) << 64 | low)
                               << 8 * (16 - count);
    int64_t value = value_of_eight(digits) * 100000000 + value_of_eight(digits >> 64);
    return value / kPowers[count - whole];
}

}  // namespace xpush::matching

#include "broker/xpath/functions/regex/character_set.h"

#include <array>

#include "broker/xpath/functions/unicode_tables.h"

namespace xpush::regex {
namespace {

using namespace tables;

constexpr uint32_t kBitmapWords = 4;
// A layer's header holds these two flags, and above them the number of its members.
constexpr uint32_t kNegated = 1, kHasSubtraction = 2, kOneMember = 4;
// The only characters outside ASCII that are case variants of one inside it.
constexpr char32_t kKelvinSign = 0x212A, kLongS = 0x17F;

struct AsciiClass {
    Text name, ranges;  // Pairs of a first and a last character.
};
constexpr AsciiClass kAsciiClasses[] = {
    {"alnum", "09AZaz"},
    {"alpha", "AZaz"},
    {"ascii", {"\0\x7F", 2}},
    {"blank", "\t\t  "},
    {"cntrl", {"\0\x1F\x7F\x7F", 4}},
    {"digit", "09"},
    {"graph", "!~"},
    {"lower", "az"},
    {"print", " ~"},
    {"punct", "!/:@[`{~"},
    {"space", "\t\r  "},
    {"upper", "AZ"},
    {"word", "09AZ__az"},
    {"xdigit", "09AFaf"},
    {"perl space", "\t\n\f\r  "},
    {"xml space", "\t\n\r\r  "},
};

Member member_at(const uint32_t* words) {
    Member member;
    std::memcpy(&member, words, sizeof member);
    return member;
}

AsciiSet ascii_class(uint32_t number) {
    AsciiSet set = 0;
    Text ranges = kAsciiClasses[number].ranges;
    for (size_t at = 0; at < ranges.size(); at += 2) set |= ascii_range(ranges[at], ranges[at + 1]);
    return set;
}

// Without regard to the member's two flags.
bool lists(Member member, char32_t code) {
    switch (member.kind) {
    case Member::Range: return member.first <= code && code <= member.value;
    case Member::Categories: return member.value >> value_in(kCategories, code) & 1;
    case Member::Script: return value_in(kScripts, code) == member.value;
    case Member::AsciiClass: return code < 128 && ascii_class(member.value) >> code & 1;
    case Member::NameStart: return is_name_start(code);
    default: return is_name_character(code);
    }
}

bool member_holds(Member member, char32_t code) {
    char32_t variant = code;
    do {
        if (lists(member, variant)) return !member.is_negated;
    } while (member.ignores_case && (variant = next_case_variant(variant)) != code);
    return member.is_negated;
}

AsciiSet listed_ascii(Member member) {
    static const auto by_category = [] {
        std::array<AsciiSet, 32> sets{};
        for (char32_t code = 0; code < 128; ++code)
            sets[value_in(kCategories, code)] |= AsciiSet{1} << code;
        return sets;
    }();
    if (member.kind == Member::Range) return ascii_range(member.first, member.value);
    if (member.kind == Member::AsciiClass) return ascii_class(member.value);
    AsciiSet set = 0;
    if (member.kind == Member::Categories)
        for (uint32_t rest = member.value; rest; rest &= rest - 1)
            set |= by_category[__builtin_ctz(rest)];
    else
        for (char32_t code = 0; code < 128; ++code) set |= AsciiSet{lists(member, code)} << code;
    return set;
}

AsciiSet ascii_of(Member member) {
    AsciiSet set = listed_ascii(member);
    if (member.ignores_case) {
        AsciiSet letters = (set | set >> 32) & ascii_range('A', 'Z');
        letters |= AsciiSet{lists(member, kKelvinSign)} << 'K' | AsciiSet{lists(member, kLongS)}
                                                                     << 'S';
        set |= letters | letters << 32;
    }
    return member.is_negated ? ~set : set;
}

}  // namespace

bool find_category(Text name, Member& out) {
    out = Member::of(Member::Categories);
    if (name.empty() || name.size() > 2) return false;
    for (uint32_t number = 0; number < kCategoryNames.size; ++number) {
        const char* known = kCategoryNames[number];
        if (known[0] == name[0] && (name.size() == 1 || known[1] == name[1]))
            out.value |= 1u << number;
    }
    return out.value;
}

bool find_script(Text name, Member& out) {
    for (out = Member::of(Member::Script, 1); out.value < kScriptNames.size; ++out.value)
        if (name == kScriptNames[out.value]) return true;
    return false;
}

bool find_block(Text name, Member& out) {
    // XML Schema keeps three names that Unicode has since changed.
    if (name == "Greek") name = "GreekandCoptic";
    if (name == "CombiningMarksforSymbols") name = "CombiningDiacriticalMarksforSymbols";
    if (name == "PrivateUse") name = "PrivateUseArea";
    for (const Block& block : kBlocks) {
        if (name != block.name || name == "No_Block") continue;
        out = Member::range(block.first,
                            &block == &kBlocks.back() ? kLastCodePoint : (&block)[1].first - 1);
        return true;
    }
    return false;
}

bool find_ascii_class(Text name, Member& out) {
    for (out = Member::of(Member::AsciiClass); out.value < std::size(kAsciiClasses); ++out.value)
        if (name == kAsciiClasses[out.value].name) return true;
    return false;
}

SetBuilder::SetBuilder(Words& words)
    : words_(words), start_(words.size()), layer_(start_ + kBitmapWords) {
    words.resize(layer_ + 1);
}

void SetBuilder::negate() { words_[layer_] |= kNegated; }

void SetBuilder::add(Member member) {
    words_[layer_] += kOneMember;
    words_.resize(words_.size() + 2);
    std::memcpy(&words_.back() - 1, &member, sizeof member);
}

void SetBuilder::begin_subtraction() {
    words_[layer_] |= kHasSubtraction;
    layer_ = words_.size();
    words_.push_back(0);
}

uint32_t SetBuilder::finish() {
    // A character belongs to the set if an odd number of the first layers in a row hold it.
    AsciiSet result = 0, in_all = ~AsciiSet{0};
    for (size_t at = start_ + kBitmapWords; at < words_.size();) {
        uint32_t header = words_[at++];
        AsciiSet layer = 0;
        for (uint32_t n = header / kOneMember; n; --n, at += 2)
            layer |= ascii_of(member_at(&words_[at]));
        in_all &= header & kNegated ? ~layer : layer;
        result ^= in_all;
    }
    for (uint32_t n = 0; n < kBitmapWords; ++n) words_[start_ + n] = result >> 32 * n;
    return start_;
}

bool CharacterSet::holds_by_members(char32_t code, int64_t& work) const {
    bool result = false;
    for (const uint32_t* at = words_ + kBitmapWords;;) {
        uint32_t header = *at++, count = header / kOneMember;
        bool is_listed = false;
        for (uint32_t n = 0; n < count && !is_listed; ++n)
            is_listed = member_holds(member_at(at + 2 * n), code);
        work += 4 * count + 1;
        if (is_listed == bool(header & kNegated)) return result;
        result = !result;
        if (!(header & kHasSubtraction)) return result;
        at += 2 * count;
    }
}

std::u32string CharacterSet::few_folded(size_t most) const {
    uint32_t header = words_[kBitmapWords];
    std::u32string codes;
    if (header & (kNegated | kHasSubtraction)) return {};
    for (uint32_t n = 0; n < header / kOneMember; ++n) {
        Member member = member_at(words_ + kBitmapWords + 1 + 2 * n);
        if (member.kind != Member::Range || member.is_negated ||
            member.value - member.first >= most)
            return {};
        for (char32_t code = member.first; code <= member.value; ++code)
            if (codes.find(case_folded(code)) == codes.npos) codes += case_folded(code);
        if (codes.size() > most) return {};
    }
    return codes;
}

}  // namespace xpush::regex

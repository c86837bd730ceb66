// Unicode's normal forms, by its Standard Annex 15: decompose, order the marks, and compose.
// build: cold
#include <vector>

#include "broker/xpath/functions/unicode.h"
#include "broker/xpath/functions/unicode_tables.h"

namespace xpush {
namespace {

using namespace tables;

// A Hangul syllable is a leading consonant, a vowel and perhaps a trailing consonant.
constexpr char32_t kFirstSyllable = 0xAC00, kFirstLead = 0x1100, kFirstVowel = 0x1161,
                   kNoTrail = 0x11A7;
constexpr uint32_t kLeads = 19, kVowels = 21, kTrails = 28, kSyllables = kLeads * kVowels * kTrails;

int combining_class(char32_t code) { return code < 0x300 ? 0 : value_in(kCombiningClasses, code); }

void decompose(char32_t code, bool is_compatible, std::u32string& out) {
    if (code < 0xA0) return out.push_back(code);
    if (uint32_t syllable = code - kFirstSyllable; syllable < kSyllables) {
        out.push_back(kFirstLead + syllable / kTrails / kVowels);
        out.push_back(kFirstVowel + syllable / kTrails % kVowels);
        if (syllable % kTrails) out.push_back(kNoTrail + syllable % kTrails);
        return;
    }
    char32_t single = mapped(kCanonicalRuns, code);
    if (single == code && is_compatible) single = mapped(kCompatibleRuns, code);
    if (single != code) return decompose(single, is_compatible, out);
    const char32_t* several = expanded(kCanonicalExpansions, code);
    if (!several && is_compatible) several = expanded(kCompatibleExpansions, code);
    if (!several) return out.push_back(code);
    while (*several) decompose(*several++, is_compatible, out);
}

// Sorts each run of marks by combining class, and keeps the order within a class.
void order_marks(std::u32string& codes) {
    std::vector<uint64_t> marks;
    for (size_t at = 0; at <= codes.size(); ++at) {
        if (uint64_t rank = at < codes.size() ? combining_class(codes[at]) : 0) {
            marks.push_back(rank << 56 | marks.size() << 21 | codes[at]);
            continue;
        }
        std::sort(marks.begin(), marks.end());
        for (size_t n = 0; n < marks.size(); ++n)
            codes[at - marks.size() + n] = marks[n] & 0x1FFFFF;
        marks.clear();
    }
}

// Zero if the two do not compose.
char32_t composed(char32_t first, char32_t second) {
    if (first - kFirstLead < kLeads && second - kFirstVowel < kVowels)
        return kFirstSyllable + ((first - kFirstLead) * kVowels + second - kFirstVowel) * kTrails;
    uint32_t syllable = first - kFirstSyllable;
    if (syllable < kSyllables && syllable % kTrails == 0 && second - kNoTrail - 1 < kTrails - 1)
        return first + second - kNoTrail;
    auto* row = std::partition_point(kCompositions.begin(), kCompositions.end(), [&](auto& row) {
        return row.first < first || (row.first == first && row.second < second);
    });
    return row != kCompositions.end() && row->first == first && row->second == second
               ? row->composed
               : 0;
}

void compose(std::u32string& codes) {
    size_t size = 0, starter = std::u32string::npos;
    int previous_rank = 0;
    for (char32_t code : codes) {
        int rank = combining_class(code);
        bool may_join =
            starter < size && code >= 0x300 && (starter + 1 == size || previous_rank < rank);
        if (char32_t joined = may_join ? composed(codes[starter], code) : 0) {
            codes[starter] = joined;
            continue;
        }
        if (!rank) starter = size;
        previous_rank = rank;
        codes[size++] = code;
    }
    codes.resize(size);
}

}  // namespace

void append_normalized(Text text, NormalForm form, std::string& out) {
    std::u32string codes;
    for (char32_t code : decoded(text))
        decompose(code, form == NormalForm::NFKC || form == NormalForm::NFKD, codes);
    order_marks(codes);
    if (form == NormalForm::NFC || form == NormalForm::NFKC) compose(codes);
    for (char32_t code : codes) append_character(code, out);
}

}  // namespace xpush

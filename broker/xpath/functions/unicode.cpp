#include "broker/xpath/functions/unicode.h"

#include "broker/xpath/functions/unicode_tables.h"

namespace xpush {

using namespace tables;

char32_t tables::mapped(Slice<const Run> runs, char32_t code) {
    const Run* run = std::partition_point(runs.begin(), runs.end(),
                                          [code](const Run& run) { return run.last < code; });
    bool is_held =
        run != runs.end() && run->first <= code && !((code - run->first) & (run->stride - 1));
    return is_held ? code + run->delta : code;
}

const char32_t* tables::expanded(Slice<const Expansion> expansions, char32_t code) {
    const Expansion* row =
        std::partition_point(expansions.begin(), expansions.end(),
                             [code](const Expansion& row) { return row.code < code; });
    return row != expansions.end() && row->code == code ? row->target : nullptr;
}

namespace {

constexpr char32_t kCapitalSigma = 0x3A3, kFinalSigma = 0x3C2;

bool is_between(char32_t code, char32_t first, char32_t last) {
    return code - first <= last - first;
}

// Whether the nearest character before `at` that is not ignorable is a cased letter.
bool is_cased_before(const char* start, const char* at) {
    uint8_t context = kIgnorable;
    while (context == kIgnorable && at > start) {
        const char* end = at;
        while (--at > start && is_continuation(*at)) {
        }
        const char* character = at;
        context = value_in(kSigmaContexts, next_character(character, end));
    }
    return context == kCased;
}

bool is_cased_after(const char* at, const char* end) {
    uint8_t context = kIgnorable;
    while (context == kIgnorable && at < end)
        context = value_in(kSigmaContexts, next_character(at, end));
    return context == kCased;
}

void append_mapped(char32_t code, Slice<const Run> runs, Slice<const Expansion> expansions,
                   std::string& out) {
    char32_t single = mapped(runs, code);
    const char32_t* several = single == code ? expanded(expansions, code) : nullptr;
    if (!several) return append_character(single, out);
    while (*several) append_character(*several++, out);
}

}  // namespace

void append_character(char32_t code, std::string& out) {
    if (code < 0x80) return out.push_back(code);
    int rest = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    out.push_back(0xFF80 >> rest | code >> 6 * rest);
    while (rest--) out.push_back(0x80 | (code >> 6 * rest & 0x3F));
}

size_t count_characters(Text text) {
    size_t count = 0;
    for (char byte : text) count += !is_continuation(byte);
    return count;
}

std::u32string decoded(Text text) {
    std::u32string codes;
    for (const char *at = text.data(), *end = at + text.size(); at < end;)
        codes.push_back(next_character(at, end));
    return codes;
}

bool is_utf8(Text bytes) {
    std::string again;
    for (const char *at = bytes.data(), *end = at + bytes.size(); at < end; again.clear()) {
        const char* start = at;
        char32_t code = next_character(at, end);
        if (code > kLastCodePoint || is_between(code, 0xD800, 0xDFFF)) return false;
        append_character(code, again);
        if (again != Text(start, at - start)) return false;
    }
    return true;
}

bool is_xml_character(char32_t code) {
    if (code < 0x20) return is_space(code);
    return code < 0xD800 || is_between(code, 0xE000, 0xFFFD) ||
           is_between(code, 0x10000, kLastCodePoint);
}

bool is_name_start(char32_t code) {
    if (code < 0x80) return is_between(code | 0x20, 'a', 'z') || code == '_' || code == ':';
    for (CodeRange range : kNameStarts)
        if (is_between(code, range.first, range.last)) return true;
    return false;
}

bool is_name_character(char32_t code) {
    if (is_name_start(code)) return true;
    for (CodeRange range : kOtherNameCharacters)
        if (is_between(code, range.first, range.last)) return true;
    return false;
}

bool is_ncname(Text text) {
    for (const char *at = text.data(), *end = at + text.size(); at < end;) {
        bool is_first = at == text.data();
        char32_t code = next_character(at, end);
        if (code == ':' || !(is_first ? is_name_start(code) : is_name_character(code)))
            return false;
    }
    return !text.empty();
}

void append_lower_case(Text text, std::string& out) {
    for (const char *at = text.data(), *end = at + text.size(); at < end;) {
        const char* start = at;
        char32_t code = next_character(at, end);
        if (code < 0x80) out.push_back(is_between(code, 'A', 'Z') ? code | 0x20 : code);
        else if (code == kCapitalSigma && is_cased_before(text.data(), start) &&
                 !is_cased_after(at, end))
            append_character(kFinalSigma, out);
        else append_mapped(code, kLowerRuns, kLowerExpansions, out);
    }
}

void append_upper_case(Text text, std::string& out) {
    for (const char *at = text.data(), *end = at + text.size(); at < end;) {
        char32_t code = next_character(at, end);
        if (code < 0x80) out.push_back(is_between(code, 'a', 'z') ? code ^ 0x20 : code);
        else append_mapped(code, kUpperRuns, kUpperExpansions, out);
    }
}

char32_t next_case_variant(char32_t code) { return mapped(kCaseCycles, code); }

char32_t case_folded(char32_t code) {
    char32_t least = code;
    if (code >= 0x80)
        for (char32_t other = code; (other = next_case_variant(other)) != code;)
            least = std::min(least, other);
    return is_between(least, 'A', 'Z') ? least | 0x20 : least;
}

void append_case_folded(Text text, std::string& out) {
    for (const char *at = text.data(), *end = at + text.size(); at < end;)
        append_character(case_folded(next_character(at, end)), out);
}

Text category_of(char32_t code) { return {kCategoryNames[value_in(kCategories, code)], 2}; }

int digit_value(char32_t code) {
    const uint32_t* row =
        std::upper_bound(kCategories.begin(), kCategories.end(), code << 8 | 0xFF) - 1;
    // Unicode encodes digits in unbroken runs of ten, each from zero.
    return Text(kCategoryNames[*row & 0xFF]) == "Nd" ? (code - (*row >> 8)) % 10 : -1;
}

}  // namespace xpush

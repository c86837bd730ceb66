// The functions on strings that filters use most.
#include <algorithm>
#include <cmath>

#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

Sequence string(Call& call) {
    return text_item(call.has(0) ? string_of(call.context, call.item(0)) : "");
}

Sequence dialect_string(Call& call) {
    if (!call.has(0) || !is_numeric(call.item(0).type)) return string(call);
    std::string digits;
    call.context.spend(100);
    write_number(call.item(0).to_double(), digits);
    return call.context.string(digits);
}

Sequence concat(Call& call) {
    Context& context = call.context;
    Text* parts = context.allocate_array<Text>(call.size);
    size_t size = 0;
    for (uint32_t n = 0; n < call.size; ++n) {
        parts[n] = call.has(n) ? string_of(context, call.item(n)) : "";
        size += parts[n].size();
    }
    context.spend(call.size + size / 16);
    char* joined = context.allocate_array<char>(size);
    for (size_t n = 0, at = 0; n < call.size; ++n) at += parts[n].copy(joined + at, Text::npos);
    return text_item({joined, size});
}

Sequence string_length(Call& call) { return integer_item(count_characters(read(call, 0))); }
Sequence dialect_string_length(Call& call) { return double_item(count_characters(read(call, 0))); }

Sequence relate(Call& call) {
    call.context.spend(call.text(0).size() / 16 + call.text(1).size() / 16);
    return boolean_item(
        texts_relate(static_cast<Relation>(call.variant), call.text(0), call.text(1)));
}

Sequence substring_before(Call& call) {
    Text text = read(call, 0);
    size_t at = find_part(text, call.text(1));
    return text_item(text.substr(0, at == Text::npos ? 0 : at));
}

Sequence substring_after(Call& call) {
    Text text = read(call, 0), part = call.text(1);
    size_t at = find_part(text, part);
    return text_item(at == Text::npos ? "" : text.substr(at + part.size()));
}

double nearest_whole(double number) {
    double below = std::floor(number);
    return below + (number - below >= 0.5);
}

Sequence substring(Call& call) {
    Text text = call.text(0);
    double first = nearest_whole(call.item(1).number);
    double stop = call.size > 2 ? first + nearest_whole(call.item(2).number) : INFINITY;
    if (!(first < stop)) return text_item("");
    const char *at = text.data(), *end = at + text.size();
    double position = 1;
    for (; at < end && position < first; ++position) next_character(at, end);
    const char* start = at;
    for (; at < end && position < stop; ++position) next_character(at, end);
    call.context.spend((at - text.data()) / 2);
    return text_item(Text(start, at - start));
}

// Whether a view is sure to leave the text as it is, which is usual for codes.
bool is_unchanged(uint8_t view, Text text) {
    char first = view & kLower ? 'A' : 'a';
    if (view != kNormalized)
        return std::none_of(text.begin(), text.end(), [first](char c) {
            return c & 0x80 || static_cast<uint8_t>(c - first) < 26;
        });
    for (size_t at = 0; at < text.size(); ++at)
        if (is_space(text[at]) && (text[at] != ' ' || text[at + 1] == ' ')) return false;
    return true;
}

Sequence view(Call& call) {
    Text text = read(call, 0);
    if (call.variant == kNormalized) text = without_outer_spaces(text);
    if (is_unchanged(call.variant, text)) return text_item(text);
    call.context.spend(text.size());
    call.context.require_memory(text.size());
    std::string changed;
    write_view(call.variant, text, changed);
    return call.context.string(changed);
}

Text take_character(TextCursor& in) {
    const char* start = in.at;
    if (!in.done()) next_character(in.at, in.end);
    return in.since(start);
}

Sequence translate(Call& call) {
    struct Replacement {
        Text character, by;
    };
    Context& context = call.context;
    TextCursor old(call.text(1)), by(call.text(2));
    context.spend(20 + call.text(0).size() + 8 * call.text(1).size());
    // ASCII has a table of places in the list. The other characters are searched for.
    uint8_t places[128] = {};
    List<Replacement> plain(context), others(context);
    while (!old.done()) {
        Replacement next{take_character(old), take_character(by)};
        if (next.character[0] & 0x80) others.add(next);
        else if (uint8_t& place = places[int(next.character[0])]; !place)
            plain.add(next), place = plain.size;
    }
    std::sort(others.begin(), others.end(), [](const Replacement& a, const Replacement& b) {
        return std::pair(a.character, a.character.data()) <
               std::pair(b.character, b.character.data());
    });
    List<char> out(context);
    out.reserve(call.text(0).size());
    for (TextCursor in(call.text(0)); !in.done();) {
        Text character = take_character(in);
        if (character[0] & 0x80) {
            auto* found =
                std::partition_point(others.begin(), others.end(),
                                     [&](const Replacement& r) { return r.character < character; });
            if (found != others.end() && found->character == character) character = found->by;
        } else if (uint8_t place = places[int(character[0])]) {
            character = plain[place - 1].by;
        }
        for (char byte : character) out.add(byte);
    }
    return text_item({out.items, out.size});
}

constexpr uint8_t kOfContext = kNeverFails | kDefaultsToContext | kDefaultsToString;

const Function kFunctions[] = {
    {"string(item()?) as string", string, kDefaultsToContext},
    {"concat(anyAtomicType?, anyAtomicType?) as string", concat, kNeverFails | kVariadic},
    {"string-length(string?) as integer", string_length, kOfContext},
    {"contains(string?, string?) as boolean", relate, kNeverFails, int(Relation::Contains)},
    {"starts-with(string?, string?) as boolean", relate, kNeverFails, int(Relation::StartsWith)},
    {"ends-with(string?, string?) as boolean", relate, kNeverFails, int(Relation::EndsWith)},
    {"substring-before(string?, string?) as string", substring_before, kNeverFails},
    {"substring-after(string?, string?) as string", substring_after, kNeverFails},
    {"substring(string?, double; double) as string", substring, kNeverFails},
    {"normalize-space(string?) as string", view, kOfContext, kNormalized},
    {"lower-case(string?) as string", view, kNeverFails, kLower},
    {"upper-case(string?) as string", view, kNeverFails, kUpper},
    {"translate(string?, string, string) as string", translate, kNeverFails},
    {"dialect:string(item()?) as string", dialect_string, kNeverFails | kDefaultsToContext},
    {"dialect:string-length(string?) as double", dialect_string_length, kOfContext},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

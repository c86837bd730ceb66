// Functions on strings, beyond the core's.
// build: cold
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

Sequence string_join(Call& call) {
    Output out(call.context);
    Sequence parts = call[0];
    for (uint32_t n = 0; n < parts.size(); ++n)
        out << (n ? call.text(1) : "") << string_of(call.context, parts[n]);
    return out.finish();
}

Sequence codepoints_to_string(Call& call) {
    Output out(call.context);
    for (Item item : call[0]) {
        int64_t code = to_int64(item.decimal()).value_or(0);
        if (code < 0 || code > kLastCodePoint || !is_xml_character(code))
            fail("FOCH0001", "%s is not the code of an XML character",
                 Shown(string_of(call.context, item)).chars);
        out << static_cast<char32_t>(code);
    }
    return out.finish();
}

Sequence string_to_codepoints(Call& call) {
    SequenceBuilder codes(call.context);
    Text text = call.text(0);
    call.context.spend(text.size());
    codes.reserve(count_characters(text));
    for (TextCursor in(text); !in.done();) codes.add(integer_item(next_character(in.at, in.end)));
    return codes.finish();
}

Sequence compare(Call& call) {
    Collation collation(call, 2);
    if (!call.has(0) || !call.has(1)) return {};
    int order = collation.key(call.context, call.text(0))
                    .compare(collation.key(call.context, call.text(1)));
    return integer_item((order > 0) - (order < 0));
}

Sequence codepoint_equal(Call& call) {
    if (!call.has(0) || !call.has(1)) return {};
    return boolean_item(read(call, 0) == call.text(1));
}

Sequence collation_key(Call& call) {
    return text_item(Collation(call, 1).key(call.context, call.text(0)), Type::Base64Binary);
}

enum Search { kContains, kStartsWith, kEndsWith, kBefore, kAfter };

Sequence search(Call& call) {
    Collation collation(call, 2);
    Text text = collation.key(call.context, call.text(0)),
         part = collation.key(call.context, call.text(1));
    if (call.variant == kStartsWith) return boolean_item(text.substr(0, part.size()) == part);
    if (call.variant == kEndsWith)
        return boolean_item(text.size() >= part.size() &&
                            text.substr(text.size() - part.size()) == part);
    size_t at = find_part(text, part);
    if (call.variant == kContains) return boolean_item(at != Text::npos);
    if (at == Text::npos) return text_item("");
    return text_item(call.variant == kBefore ? call.text(0).substr(0, at)
                                             : call.text(0).substr(at + part.size()));
}

// Empty at the end of the text.
Text take_token(TextCursor& in) {
    in.skip_spaces();
    const char* start = in.at;
    while (!in.done() && !is_space(*in.at)) ++in.at;
    return in.since(start);
}

Sequence contains_token(Call& call) {
    Collation collation(call, 2);
    Text wanted = collation.key(call.context, without_outer_spaces(read(call, 1)));
    for (Item item : call[0]) {
        TextCursor in(collation.key(call.context, item.text()));
        for (Text token; !(token = take_token(in)).empty();)
            if (token == wanted) return boolean_item(true);
    }
    return boolean_item(false);
}

Sequence tokenize_at_spaces(Call& call) {
    SequenceBuilder tokens(call.context);
    TextCursor in(read(call, 0));
    for (Text token; !(token = take_token(in)).empty();) tokens.add(text_item(token));
    return tokens.finish();
}

NormalForm form_named(Text name) {
    constexpr Text kNames[] = {"NFC", "NFD", "NFKC", "NFKD"};
    for (size_t form = 0; form < std::size(kNames); ++form)
        if (same_ignoring_case(name, kNames[form])) return static_cast<NormalForm>(form);
    fail("FOCH0003", "the normal forms are NFC, NFD, NFKC and NFKD, not '%s'", Shown(name).chars);
}

Sequence normalize_unicode(Call& call) {
    // A character may become 18, each of which is held in several forms on the way.
    constexpr size_t kPiece = 4096, kBytesPerByte = 64, kWorkPerByte = 16;
    Text text = call.text(0), name = call.size > 1 ? without_outer_spaces(read(call, 1)) : "NFC";
    if (name.empty() || !call.has(0)) return text_item(text);
    NormalForm form = form_named(name);
    Output out(call.context);
    while (!text.empty()) {
        // Nothing combines with what comes before an ASCII character.
        size_t size = std::min(kPiece, text.size());
        while (size < text.size() && text[size] & 0x80) ++size;
        call.context.require_memory(size * kBytesPerByte);
        call.context.spend(size * kWorkPerByte);
        std::string piece;
        append_normalized(text.substr(0, size), form, piece);
        out << Text(piece);
        text.remove_prefix(size);
    }
    return out.finish();
}

const Function kFunctions[] = {
    {"string-join(anyAtomicType*; string) as string", string_join, kNeverFails},
    {"codepoints-to-string(integer*) as string", codepoints_to_string},
    {"string-to-codepoints(string?) as integer*", string_to_codepoints, kNeverFails},
    {"compare(string?, string?) as integer?", compare, kNeverFails},
    {"compare(string?, string?, string) as integer?", compare},
    {"codepoint-equal(string?, string?) as boolean?", codepoint_equal, kNeverFails},
    {"collation-key(string; string) as base64Binary", collation_key},
    {"contains(string?, string?, string) as boolean", search, 0, kContains},
    {"starts-with(string?, string?, string) as boolean", search, 0, kStartsWith},
    {"ends-with(string?, string?, string) as boolean", search, 0, kEndsWith},
    {"substring-before(string?, string?, string) as string", search, 0, kBefore},
    {"substring-after(string?, string?, string) as string", search, 0, kAfter},
    {"contains-token(string*, string) as boolean", contains_token, kNeverFails},
    {"contains-token(string*, string, string) as boolean", contains_token},
    {"tokenize(string?) as string*", tokenize_at_spaces, kNeverFails},
    {"normalize-unicode(string?; string) as string", normalize_unicode},
    {"default-collation() as string",
     [](Call&) -> Sequence { return text_item(Collation::kCodepoint); }, kNeverFails},
    {"default-language() as language",
     [](Call&) -> Sequence { return text_item("en", Type::Language); }, kNeverFails},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

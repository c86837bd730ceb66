// build: cold
#include "broker/xpath/functions/library/support.h"

#include <cstdio>

#include "broker/xpath/model/operators.h"

namespace xpush::library {

Output::Output(Context& context) : context(context) {}
Output::~Output() = default;

Output& Output::operator<<(Text text) {
    context.spend(2 + text.size() / 8);
    if (text_.size() + text.size() > text_.capacity())
        context.require_memory(2 * (text_.size() + text.size()));
    text_ += text;
    return *this;
}

Output& Output::operator<<(const char* text) { return *this << Text(text); }
Output& Output::operator<<(char byte) { return *this << Text(&byte, 1); }

Output& Output::operator<<(char32_t code) {
    std::string bytes;
    append_character(code, bytes);
    return *this << Text(bytes);
}

Output& Output::number(const char* format, long long value) {
    char digits[48];
    return *this << Text(digits, std::snprintf(digits, sizeof digits, format, value));
}

Output& Output::repeat(char32_t code, int64_t count) {
    while (count-- > 0) *this << code;
    return *this;
}

Item Output::finish(Type type) { return context.string(text_, type); }

Text read(Call& call, size_t index) {
    Text text = call.text(index);
    call.context.spend(1 + text.size() / 4);
    return text;
}

Slice<const char32_t> characters_of(Context& context, Text text) {
    context.spend(text.size());
    Slice<char32_t> codes{context.allocate_array<char32_t>(text.size() + 1), 0};
    for (TextCursor in(text); !in.done();) codes[codes.size++] = next_character(in.at, in.end);
    return {codes.items, codes.size};
}

bool same_ignoring_case(Text left, Text right) {
    if (left.size() != right.size()) return false;
    for (size_t at = 0; at < left.size(); ++at)
        if (ascii_lower(left[at]) != ascii_lower(right[at])) return false;
    return true;
}

Collation::Collation(Call& call, size_t index) {
    if (!call.has(index) || call.text(index) == kCodepoint) return;
    ignores_ascii_case_ = true;
    if (call.text(index) !=
        "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive")
        fail("FOCH0002", "the collations are codepoint and html-ascii-case-insensitive, not '%s'",
             Shown(call.text(index)).chars);
}

Text Collation::key(Context& context, Text text) const {
    context.spend(1 + text.size() / 4);
    if (!ignores_ascii_case_ || text.empty()) return text;
    char* folded = context.allocate_array<char>(text.size());
    for (size_t at = 0; at < text.size(); ++at) folded[at] = ascii_lower(text[at]);
    return {folded, text.size()};
}

Item Collation::key(Context& context, Item value) const {
    context.spend(4 + (is_binary(value.type) ? value.size / 4 : 0));
    return is_text(value.type) ? text_item(key(context, value.text())) : value;
}

bool split_qname(Text text, QName& name) {
    size_t colon = text.find(':');
    name.prefix = colon == Text::npos ? "" : text.substr(0, colon);
    name.local = text.substr(colon + 1);
    return is_ncname(name.local) && (colon == Text::npos || is_ncname(name.prefix));
}

bool same_value(Item left, Item right) {
    return order_of(left, right) == kSame || (is_nan(left) && is_nan(right));
}

}  // namespace xpush::library

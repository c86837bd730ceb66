// What the files of the function library share.
#pragma once

#include <string>

#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/registry.h"
#include "broker/xpath/functions/unicode.h"
#include "broker/xpath/functions/values.h"
#include "broker/xpath/model/conversions.h"

namespace xpush::library {

constexpr Text kFunctionsUri = "http://www.w3.org/2005/xpath-functions";
constexpr Text kXmlUri = "http://www.w3.org/XML/1998/namespace";

// A growing text, whose time and memory are charged to the budget.
class Output {
public:
    explicit Output(Context& context);
    ~Output();

    Output& operator<<(Text text);
    Output& operator<<(const char* text);
    Output& operator<<(char32_t code);
    Output& operator<<(char byte);
    // `format` is printf's, and takes a long long.
    Output& number(const char* format, long long value);
    Output& repeat(char32_t code, int64_t count);

    Text text() const { return text_; }
    // Copies the text to the heap.
    Item finish(Type type = Type::String);

    Context& context;

private:
    std::string text_;
};

// A text argument, once reading it has been paid for. It is "" if there is none.
Text read(Call& call, size_t index);
// The characters of a text, on the heap.
Slice<const char32_t> characters_of(Context& context, Text text);
bool same_ignoring_case(Text left, Text right);

// Strings compare as their keys do by code point. A key is as long as its string.
class Collation {
public:
    static constexpr Text kCodepoint = "http://www.w3.org/2005/xpath-functions/collation/codepoint";

    Collation() = default;
    // The one that an argument names, or the default if there is none. Fails with FOCH0002.
    Collation(Call& call, size_t index);

    Text key(Context& context, Text text) const;
    // Any other value than a text is its own key.
    Item key(Context& context, Item value) const;

private:
    bool ignores_ascii_case_ = false;
};

// Splits "prefix:local" or "local". False if the text is neither.
bool split_qname(Text text, QName& name);
// Whether two atomic values are `eq`, or are both NaN.
bool same_value(Item left, Item right);

// The indexes of the members, in the order of fn:sort. Arguments 1 and 2 are its collation and key.
Slice<const uint32_t> sorted_order(Call& call, Slice<const Sequence> members);

}  // namespace xpush::library

// parse-json() and json-to-xml().
// build: cold
#include "broker/xpath/functions/library/json.h"
#include "broker/xpath/functions/library/tape_builder.h"

namespace xpush::library {
namespace {

constexpr Text kEscapeLetters = "\"\\/bfnrt", kEscaped = "\"\\/\b\f\n\r\t";

bool take_four_hex_digits(TextCursor& in, char32_t& code) {
    code = 0;
    for (int n = 0; n < 4; ++n, ++in.at) {
        if (hex_digit_value(in.peek()) < 0) return false;
        code = code * 16 + hex_digit_value(*in.at);
    }
    return true;
}

enum Duplicates { kReject, kUseFirst, kUseLastOrRetain };

// The tokens of a JSON text, and the options that both functions have.
class JsonReader {
public:
    JsonReader(Call& call, const char* third_choice, Duplicates otherwise)
        : context(call.context),
          options(context, call.size > 1 ? call[1] : Sequence()),
          in_(read(call, 0)) {
        options.flag("liberal", false);
        escapes = options.flag("escape", false);
        duplicates = options.choice("duplicates", {"reject", "use-first", third_choice}, otherwise);
        if (const Sequence* fallback = options.find("fallback")) {
            fallback_ = options.convert("fallback", *fallback, Type::Function);
            if (arity_of(fallback_[0]) != 1)
                fail("XPTY0004", "the option 'fallback' takes one argument");
            if (escapes) fail("FOJS0005", "the options 'escape' and 'fallback' exclude each other");
        }
        in_.take("\xEF\xBB\xBF");
    }

    // The first character of the next token.
    char peek() {
        context.check_stack();
        context.spend(4);
        in_.skip_spaces();
        return in_.peek();
    }
    bool take(char expected) { return peek(), in_.take(expected); }
    void expect_end() { peek(), require(in_.done()); }

    // Whether another member follows in an object or an array.
    bool has_member(char closer, bool is_first) {
        if (take(closer)) return false;
        require(is_first || take(','));
        return true;
    }

    Text take_key() {
        Text key = take_string();
        require(take(':'));
        return key;
    }

    Text take_string() {
        require(take('"'));
        Output out(context);
        while (!in_.take('"')) {
            const char* start = in_.at;
            require(!in_.done());
            char32_t code = next_character(in_.at, in_.end);
            require(code == '\\' ? take_json_escape(in_, code) : code >= 0x20);
            if (escapes && (is_control(code) || code == '\\' || !is_xml_character(code)))
                write_json_escape(code, out);
            else if (is_xml_character(code)) out << code;
            else out << replacement_for(in_.since(start));
        }
        return out.finish().text();
    }

    // A number, true, false or null, as it is written.
    Text take_literal() {
        const char* start = in_.at;
        if (in_.take("true") || in_.take("false") || in_.take("null")) return in_.since(start);
        in_.take('-');
        require(in_.take('0') || !in_.take_digits().empty());
        if (in_.take('.')) require(!in_.take_digits().empty());
        if (in_.take('e') || in_.take('E'))
            in_.take('+') || in_.take('-'), require(!in_.take_digits().empty());
        return in_.since(start);
    }

    // Whether to keep a member whose key has come before.
    bool keeps_duplicate(Text key) const {
        if (duplicates == kReject)
            fail("FOJS0003", "the key '%s' is given twice", Shown(key).chars);
        return duplicates == kUseLastOrRetain;
    }

    Context& context;
    Options options;
    bool escapes;
    int duplicates;

private:
    void require(bool holds) const {
        if (!holds) fail("FOJS0001", "the JSON is malformed before '%s'", Shown(in_.rest()).chars);
    }

    Text replacement_for(Text escape) {
        if (fallback_.empty()) return "\xEF\xBF\xBD";
        return options
            .convert("fallback", call_function(context, fallback_[0], {text_item(escape)}),
                     Type::String)
            .text();
    }

    TextCursor in_;
    Sequence fallback_;
};

Sequence take_value(JsonReader& in) {
    if (in.take('[')) {
        List<Sequence> members(in.context);
        while (in.has_member(']', !members.size)) members.add(take_value(in));
        return array_item(members.slice());
    }
    if (in.take('{')) {
        MapBuilder map(in.context);
        for (bool is_first = true; in.has_member('}', is_first); is_first = false) {
            Item key = text_item(in.take_key());
            Sequence value = take_value(in);
            if (!map.find(key) || in.keeps_duplicate(key.text())) map.put(key, value);
        }
        return map.finish();
    }
    if (in.peek() == '"') return text_item(in.take_string());
    Text literal = in.take_literal();
    if (literal == "null") return {};
    return cast(in.context, text_item(literal),
                is_ascii_letter(literal[0]) ? Type::Boolean : Type::Double);
}

Sequence parse_json(Call& call) {
    JsonReader in(call, "use-last", kUseFirst);
    if (!call.has(0)) return {};
    Sequence value = take_value(in);
    in.expect_end();
    return value;
}

const char* element_for(char first) {
    switch (first) {
    case '{': return "map";
    case '[': return "array";
    case '"': return "string";
    case 't':
    case 'f': return "boolean";
    case 'n': return "null";
    default: return "number";
    }
}

void mark_escapes(const JsonReader& in, Text text, Text attribute, TapeBuilder& tree) {
    if (in.escapes && text.find('\\') != Text::npos) tree.attribute({"", attribute, ""}, "true");
}

void add_element(JsonReader& in, const Text* key, bool is_root, TapeBuilder& tree) {
    tree.open({kFunctionsUri, element_for(in.peek()), ""});
    if (is_root) tree.bind("", kFunctionsUri);
    if (key) tree.attribute({"", "key", ""}, *key), mark_escapes(in, *key, "escaped-key", tree);
    if (in.take('[')) {
        for (bool is_first = true; in.has_member(']', is_first); is_first = false)
            add_element(in, nullptr, false, tree);
    } else if (in.take('{')) {
        MapBuilder seen(in.context);
        for (bool is_first = true; in.has_member('}', is_first); is_first = false) {
            Text inner = in.take_key();
            if (!seen.find(text_item(inner)) || in.keeps_duplicate(inner))
                add_element(in, &inner, false, tree);
            else take_value(in);
            seen.put(text_item(inner), {});
        }
    } else if (in.peek() == '"') {
        Text text = in.take_string();
        mark_escapes(in, text, "escaped", tree);
        tree.text(text);
    } else if (Text literal = in.take_literal(); literal != "null") {
        tree.text(literal);
    }
    tree.close();
}

Sequence json_to_xml(Call& call) {
    JsonReader in(call, "retain", kUseLastOrRetain);
    if (in.options.flag("validate", false))
        fail("FOJS0004", "there are no schemas to validate with");
    if (!call.has(0)) return {};
    TapeBuilder tree(call.context);
    add_element(in, nullptr, true, tree);
    in.expect_end();
    return tree.finish();
}

const Function kFunctions[] = {
    {"parse-json(string?; map(*)) as item()?", parse_json},
    {"json-to-xml(string?; map(*)) as document-node()?", json_to_xml},
};
const Library registration(kFunctions);

}  // namespace

bool take_json_escape(TextCursor& in, char32_t& code) {
    if (size_t place = kEscapeLetters.find(in.peek()); place != Text::npos)
        return ++in.at, code = kEscaped[place], true;
    if (!in.take('u') || !take_four_hex_digits(in, code)) return false;
    TextCursor ahead = in;
    char32_t low;
    if (code >> 10 == 0xD800 >> 10 && ahead.take("\\u") && take_four_hex_digits(ahead, low) &&
        low >> 10 == 0xDC00 >> 10)
        code = 0x10000 + ((code & 0x3FF) << 10 | (low & 0x3FF)), in = ahead;
    return true;
}

void write_json_escape(char32_t code, Output& out) {
    size_t place = code < 128 ? kEscaped.find(code) : Text::npos;
    if (place == Text::npos) out.number("\\u%04llX", code);
    else out << '\\' << kEscapeLetters[place];
}

}  // namespace xpush::library

// parse-xml() and parse-xml-fragment(). No DTD is read, so nothing outside the text can be.
// build: cold
#include "broker/xpath/functions/library/tape_builder.h"

namespace xpush::library {
namespace {

class XmlReader {
public:
    XmlReader(Context& context, Text text, bool is_fragment)
        : context_(context),
          in_(text),
          is_fragment_(is_fragment),
          tree_(context),
          open_(context),
          bindings_(context),
          attributes_(context) {
        bindings_.add({"xml", kXmlUri});
    }

    Item parse() {
        in_.take("\xEF\xBB\xBF");
        if (in_.sees("<?xml") && is_space(in_.peek(5))) take_declaration();
        while (!in_.done()) {
            context_.spend(16);
            bool may_have_text = is_fragment_ || open_.size;
            if (in_.take("<!--")) take_comment();
            else if (in_.take("<?")) take_instruction();
            else if (may_have_text && in_.take("<![CDATA[")) tree_.text(take_until("]]>"));
            else if (!is_fragment_ && !has_root_ && in_.take("<!DOCTYPE")) skip_doctype();
            else if (in_.take("</")) take_end_tag();
            else if (in_.take('<')) take_start_tag();
            else if (may_have_text) take_text();
            else require(in_.skip_spaces(), "text outside the root element");
        }
        require(!open_.size && (is_fragment_ || has_root_), "an unexpected end");
        return tree_.finish();
    }

private:
    struct Pair {
        Text name, value;
    };
    struct OpenElement {
        Text name;
        uint32_t outer_bindings;
    };

    void require(bool holds, const char* trouble) const {
        if (!holds)
            fail("FODC0006", "the XML has %s before '%s'", trouble, Shown(in_.rest()).chars);
    }

    Text take_until(Text closer) {
        size_t size = find_part(in_.rest(), closer);
        require(size != Text::npos, "something that is never closed");
        Text text = in_.rest().substr(0, size);
        in_.at += size + closer.size();
        return text;
    }

    Text take_name() {
        const char* start = in_.at;
        for (TextCursor ahead = in_;
             !ahead.done() && is_name_character(next_character(ahead.at, ahead.end));)
            in_ = ahead;
        QName name;
        require(split_qname(in_.since(start), name), "a malformed name");
        return in_.since(start);
    }

    // What follows an ampersand.
    char32_t take_reference() {
        constexpr Text kEntities[] = {"<lt;", ">gt;", "&amp;", "'apos;", "\"quot;"};
        for (Text entity : kEntities)
            if (in_.take(entity.substr(1))) return entity[0];
        require(in_.take('#'), "an unknown entity");
        int base = in_.take('x') ? 16 : 10, digit;
        char32_t code = 0;
        for (; code <= kLastCodePoint && (digit = hex_digit_value(in_.peek())) >= 0 && digit < base;
             ++in_.at)
            code = code * base + digit;
        require(in_.take(';') && is_xml_character(code), "a malformed reference");
        return code;
    }

    void take_text() {
        Output text(context_);
        while (!in_.done() && *in_.at != '<') {
            require(!in_.sees("]]>"), "a stray ]]>");
            in_.take('&') ? text << take_reference() : text << *in_.at++;
        }
        tree_.text(text.text());
    }

    Pair take_attribute() {
        Text name = take_name();
        in_.skip_spaces();
        require(in_.take('='), "an attribute without a value");
        in_.skip_spaces();
        char quote = in_.peek();
        require(in_.take('"') || in_.take('\''), "a value without quotes");
        Output value(context_);
        while (!in_.take(quote)) {
            require(!in_.done() && *in_.at != '<', "a value that is never closed");
            char c = *in_.at++;
            c == '&' ? value << take_reference() : value << (is_space(c) ? ' ' : c);
        }
        return {name, value.finish().text()};
    }

    void take_declaration() {
        in_.take("<?xml");
        in_.skip_spaces();
        auto take_value = [this](Text name) {
            if (!in_.sees(name)) return Text();
            Pair pair = take_attribute();
            require(
                pair.name == name && !pair.value.empty() && (in_.skip_spaces() || in_.sees("?>")),
                "a malformed declaration");
            return pair.value;
        };
        Text version = take_value("version"), encoding = take_value("encoding"),
             standalone = take_value("standalone");
        bool is_valid = version.empty() ? is_fragment_ : version.substr(0, 2) == "1.";
        is_valid &= is_fragment_ ? !encoding.empty() && standalone.empty()
                                 : standalone.empty() || standalone == "yes" || standalone == "no";
        require(is_valid && in_.take("?>"), "a malformed declaration");
    }

    void skip_doctype() {
        require(!std::exchange(has_doctype_, true) && in_.skip_spaces(), "a malformed DOCTYPE");
        for (take_name(); !in_.take('>');) {
            require(!in_.done(), "an unexpected end");
            char c = *in_.at++;
            if (c == '"' || c == '\'') take_until({&c, 1});
            if (c == '[')
                in_.skip_spaces(),
                    require(in_.take(']'), "a DTD, which parse-xml() does not read,");
        }
    }

    void take_comment() {
        tree_.comment(take_until("--"));
        require(in_.take('>'), "-- in a comment");
    }

    void take_instruction() {
        Text target = take_name();
        require(is_ncname(target) && !same_ignoring_case(target, "xml") &&
                    (in_.skip_spaces() || in_.sees("?>")),
                "a malformed processing instruction");
        tree_.instruction(target, take_until("?>"));
    }

    QName resolved(Text spelled, bool is_element) {
        QName name;
        split_qname(spelled, name);
        if (name.prefix.empty() && !is_element) return name;
        uint32_t place = bindings_.size;
        while (place && bindings_[place - 1].name != name.prefix) context_.spend(2), --place;
        require(place || name.prefix.empty(), "an unbound prefix");
        if (place) name.uri = bindings_[place - 1].value;
        return name;
    }

    // Sorts a tag's attributes into `bindings_` and `attributes_`.
    void take_attributes() {
        uint32_t first_binding = bindings_.size;
        attributes_.size = 0;
        while (in_.skip_spaces() && in_.peek() != '>' && in_.peek() != '/') {
            auto [name, value] = take_attribute();
            if (name != "xmlns" && name.substr(0, 6) != "xmlns:") {
                attributes_.add({name, value});
                continue;
            }
            Text prefix = name.substr(std::min<size_t>(6, name.size()));
            bool is_valid = prefix != "xmlns" && (prefix == "xml") == (value == kXmlUri) &&
                            (prefix.empty() || !value.empty());
            for (uint32_t n = first_binding; n < bindings_.size; ++n)
                context_.spend(2), is_valid &= bindings_[n].name != prefix;
            require(is_valid, "a forbidden namespace declaration");
            bindings_.add({prefix, value});
        }
    }

    void take_start_tag() {
        require(is_fragment_ || open_.size || !std::exchange(has_root_, true),
                "a second root element");
        OpenElement element{take_name(), bindings_.size};
        open_.add(element);
        take_attributes();
        tree_.open(resolved(element.name, true));
        for (uint32_t n = element.outer_bindings; n < bindings_.size; ++n)
            tree_.bind(bindings_[n].name, bindings_[n].value);
        MapBuilder seen(context_);
        for (Pair attribute : attributes_) {
            QName name = resolved(attribute.name, false);
            Item key = context_.qname(name);
            require(!seen.find(key), "an attribute twice");
            seen.put(key, {});
            tree_.attribute(name, attribute.value);
        }
        if (in_.take("/>")) close();
        else require(in_.take('>'), "a malformed tag");
    }

    void take_end_tag() {
        require(open_.size && take_name() == open_[open_.size - 1].name,
                "an end tag that fits no start tag");
        in_.skip_spaces();
        require(in_.take('>'), "a malformed tag");
        close();
    }

    void close() {
        bindings_.size = open_[--open_.size].outer_bindings;
        tree_.close();
    }

    Context& context_;
    TextCursor in_;
    bool is_fragment_, has_root_ = false, has_doctype_ = false;
    TapeBuilder tree_;
    List<OpenElement> open_;
    List<Pair> bindings_, attributes_;
};

Sequence parse_xml(Call& call) {
    if (!call.has(0)) return {};
    Output text(call.context);  // With its line ends as XML reads them.
    for (TextCursor in(call.text(0)); !in.done();) {
        char32_t code = next_character(in.at, in.end);
        if (!is_xml_character(code))
            fail("FODC0006", "XML has no character %u", static_cast<unsigned>(code));
        if (code == '\r') in.take('\n'), code = '\n';
        text << code;
    }
    return XmlReader(call.context, text.text(), call.variant).parse();
}

const Function kFunctions[] = {
    {"parse-xml(string?) as document-node()?", parse_xml, 0, false},
    {"parse-xml-fragment(string?) as document-node()?", parse_xml, 0, true},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

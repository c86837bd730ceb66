// xml-to-json().
// build: cold
#include <cmath>

#include "broker/xpath/functions/library/json.h"
#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/model/nodes.h"

namespace xpush::library {
namespace {

void require(bool holds, const char* trouble) {
    if (!holds) fail("FOJS0006", "the XML does not stand for JSON: %s", trouble);
}

class JsonWriter {
public:
    JsonWriter(Item root, Output& out)
        : context_(out.context), root_(root), tree_(context_.tree_of(root)), out_(out) {}

    void write_root() {
        NodeKind kind = kind_of(context_, root_);
        require(kind <= NodeKind::Element, "it is neither a document nor an element");
        if (kind == NodeKind::Element) return write(root_.size);
        Slice<const uint32_t> elements = children_of(root_.size, false);
        require(elements.size == 1, "a document needs one element");
        write(elements[0]);
    }

private:
    struct Attributes {
        Text key;  // It has no data() if it is absent.
        bool is_key_escaped = false, is_escaped = false;
    };

    QName name(uint32_t node) { return name_of(context_, node_item(node, root_.tree)); }

    Item value_as(uint32_t node, Type type) {
        Item value;
        require(!try_cast(context_, text_item(tree_.value(node)), type, value),
                "a number or a boolean is malformed");
        return value;
    }

    Attributes attributes_of(uint32_t element) {
        Attributes found;
        for (uint32_t node = element + 1;
             node < tree_.nodes[element].end && tree_.nodes[node].kind == NodeKind::Attribute;
             ++node) {
            context_.spend(4);
            auto [uri, local, prefix] = name(node);
            if (!uri.empty()) require(uri != kFunctionsUri, "an attribute is unknown");
            else if (local == "key") found.key = tree_.value(node);
            else if (local == "escaped-key")
                found.is_key_escaped = value_as(node, Type::Boolean).boolean;
            else
                require(local == "escaped", "an attribute is unknown"),
                    found.is_escaped = value_as(node, Type::Boolean).boolean;
        }
        return found;
    }

    Slice<const uint32_t> children_of(uint32_t parent, bool may_have_text) {
        List<uint32_t> elements(context_);
        for (uint32_t node = parent + 1; node < tree_.nodes[parent].end;
             node = tree_.nodes[node].end) {
            context_.spend(2);
            if (tree_.nodes[node].kind == NodeKind::Element) elements.add(node);
            if (tree_.nodes[node].kind != NodeKind::Text) continue;
            context_.spend(tree_.nodes[node].length / 4);
            require(may_have_text || without_outer_spaces(tree_.value(node)).empty(),
                    "there is stray text");
        }
        return elements.slice();
    }

    void write_key(uint32_t element, MapBuilder& seen) {
        Attributes attributes = attributes_of(element);
        require(attributes.key.data(), "a map's member has no key");
        write_json_string(attributes.key, attributes.is_key_escaped, out_);
        out_ << ':';
        Output plain(context_);
        for (TextCursor in(attributes.key); !in.done();) {
            char32_t code = next_character(in.at, in.end);
            if (code == '\\' && attributes.is_key_escaped) take_json_escape(in, code);
            plain << code;
        }
        require(!seen.find(text_item(plain.text())), "a key is given twice");
        seen.put(plain.finish(), {});
    }

    void write_members(Slice<const uint32_t> members, bool is_map) {
        MapBuilder seen(context_);
        out_ << (is_map ? '{' : '[');
        for (uint32_t member : members) {
            if (member != members[0]) out_ << ',';
            if (is_map) write_key(member, seen);
            write(member);
        }
        out_ << (is_map ? '}' : ']');
    }

    void write(uint32_t element) {
        context_.check_stack();
        Text local = name(element).local;
        require(name(element).uri == kFunctionsUri, "an element is in another namespace");
        Attributes attributes = attributes_of(element);
        bool has_members = local == "map" || local == "array";
        Slice<const uint32_t> members = children_of(element, !has_members && local != "null");
        if (has_members) return write_members(members, local == "map");
        require(members.empty(), "a value has elements in it");
        if (local == "string")
            return write_json_string(tree_.value(element), attributes.is_escaped, out_);
        if (local == "null") return void(out_ << local);
        require(local == "number" || local == "boolean", "an element is unknown");
        Item value = value_as(element, local == "number" ? Type::Double : Type::Boolean);
        require(local != "number" || std::isfinite(value.number), "a number is not finite");
        out_ << string_of(context_, value);
    }

    Context& context_;
    Item root_;
    const Document& tree_;
    Output& out_;
};

Sequence xml_to_json(Call& call) {
    // The specification leaves the spacing open, and none is added.
    Options(call.context, call.size > 1 ? call[1] : Sequence()).flag("indent", false);
    if (!call.has(0)) return {};
    Output out(call.context);
    JsonWriter(call.item(0), out).write_root();
    return out.finish();
}

const Function kFunctions[] = {{"xml-to-json(node()?; map(*)) as string?", xml_to_json}};
const Library registration(kFunctions);

}  // namespace

void write_json_string(Text text, bool is_escaped, Output& out) {
    out << '"';
    for (TextCursor in(text); !in.done();) {
        const char* start = in.at;
        char32_t code = next_character(in.at, in.end);
        if (code == '\\' && is_escaped) {
            if (!take_json_escape(in, code))
                fail("FOJS0007", "'%s' has a malformed escape", Shown(text).chars);
            out << in.since(start);
        } else if (is_control(code) || code == '"' || code == '\\' || code == '/') {
            write_json_escape(code, out);
        } else {
            out << in.since(start);
        }
    }
    out << '"';
}

}  // namespace xpush::library

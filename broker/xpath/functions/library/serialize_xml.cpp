// The methods xml and text of serialize().
// build: cold
#include <algorithm>

#include "broker/xpath/functions/library/serialization.h"
#include "broker/xpath/functions/maps.h"
#include "broker/xpath/model/nodes.h"

namespace xpush::library {
namespace {

enum class Escaping { None, Content, Attribute };

class XmlWriter {
public:
    XmlWriter(Method method, const SerializationParameters& parameters, Output& out)
        : method_(method), parameters_(parameters), context_(out.context), out_(out) {}

    void write_declaration() {
        if (method_ == Method::Text) return;
        if (parameters_.omits_declaration && parameters_.standalone.data())
            fail("SEPM0009", "'standalone' needs the XML declaration");
        if (parameters_.omits_declaration) return;
        out_ << "<?xml version=\"" << (parameters_.version.data() ? parameters_.version : "1.0");
        out_ << "\" encoding=\"" << (parameters_.encoding.data() ? parameters_.encoding : "UTF-8");
        if (parameters_.standalone.data()) out_ << "\" standalone=\"" << parameters_.standalone;
        out_ << "\"?>";
    }

    void write_items(Sequence items) {
        context_.check_stack();
        for (Item item : items) {
            context_.spend(2);
            if (item.type != Type::Array) write_item(item);
            else
                for (Sequence member : item.array()) context_.spend(1), write_items(member);
        }
    }

    void write_attribute(Item node) {
        QName name = name_of(context_, node);
        if (kind_of(context_, node) == NodeKind::Namespace)
            out_ << (name.local.empty() ? "xmlns" : "xmlns:");
        write_name(name), out_ << "=\"";
        write_text(value_of(context_, node), Escaping::Attribute), out_ << '"';
    }

private:
    void write_item(Item item) {
        bool is_value = is_atomic(item.type);
        NodeKind kind = item.type == Type::Node ? kind_of(context_, item) : NodeKind::Any;
        if (!is_value && (kind == NodeKind::Attribute || kind >= NodeKind::Namespace))
            fail("SENR0001",
                 "this method cannot write an attribute, a namespace, a map or a function");
        Escaping escaping = method_ == Method::Text ? Escaping::None : Escaping::Content;
        if (std::exchange(has_begun_, true) && parameters_.item_separator.data())
            write_text(parameters_.item_separator, escaping);
        else if (follows_value_ && is_value) out_ << ' ';
        follows_value_ = is_value;
        if (is_value || (method_ == Method::Text && kind <= NodeKind::Text))
            write_text(string_of(context_, item), escaping);
        else if (method_ == Method::Xml) write_node(item, 0, parameters_.indents);
    }

    void write_name(QName name) {
        out_ << name.prefix << (name.prefix.empty() ? "" : ":") << name.local;
    }

    void write_text(Text text, Escaping escaping) {
        for (TextCursor in(text); !in.done();) {
            const char* start = in.at;
            char32_t code = next_character(in.at, in.end);
            const Map* map = parameters_.character_map;
            bool is_quoted = escaping == Escaping::Attribute;
            if (const Sequence* mapped =
                    map ? find_in_map(context_, *map, text_item(in.since(start))) : nullptr)
                out_ << (*mapped)[0].text();
            else if (escaping == Escaping::None) out_ << in.since(start);
            else if (code == '<' || code == '>' || code == '&')
                out_ << (code == '<' ? "&lt;" : code == '>' ? "&gt;" : "&amp;");
            else if (code == '"' && is_quoted) out_ << "&quot;";
            else if ((code < 0x20 && (is_quoted || code == '\r')) ||
                     (code >= 0x7F && code < 0xA0) || code == 0x2028)
                out_.number("&#x%llX;", code);
            else out_ << in.since(start);
        }
    }

    void write_cdata(Text text) {
        out_ << "<![CDATA[";
        for (size_t end; (end = find_part(text, "]]>")) != Text::npos; text.remove_prefix(end + 2))
            out_ << text.substr(0, end + 2) << "]]><![CDATA[";
        out_ << text << "]]>";
    }

    bool is_listed(Item element, Sequence names) {
        QName name = name_of(context_, element);
        context_.spend(names.size());
        for (Item listed : names)
            if (listed.qname->local == name.local && listed.qname->uri == name.uri) return true;
        return false;
    }

    void write_node(Item node, int depth, bool may_indent) {
        context_.check_stack();
        Text value = value_of(context_, node);
        switch (kind_of(context_, node)) {
        case NodeKind::Element: return write_element(node, depth, may_indent);
        case NodeKind::Text: return write_text(value, Escaping::Content);
        case NodeKind::Comment: return void(out_ << "<!--" << value << "-->");
        case NodeKind::Instruction:
            return void(out_ << "<?" << name_of(context_, node).local << (value.empty() ? "" : " ")
                             << value << "?>");
        default:
            for (Item child : children_of(node)) write_node(child, depth, may_indent);
        }
    }

    // With the attributes.
    Sequence children_of(Item parent) {
        const tape::Node* nodes = context_.tree_of(parent).nodes;
        SequenceBuilder children(context_);
        for (uint32_t node = parent.size + 1; node < nodes[parent.size].end; node = nodes[node].end)
            children.add(node_item(node, parent.tree));
        context_.spend(children.size);
        return children.finish();
    }

    // An outermost element declares all that is in scope, and any other what it declared itself.
    void write_namespaces(Item element, int depth) {
        if (!depth) {
            for (Item binding : namespaces_of(context_, element))
                if (name_of(context_, binding).local != "xml")
                    out_ << ' ', write_attribute(binding);
            return;
        }
        const Document& tree = context_.tree_of(element);
        const tape::Binding* end = tree.bindings + tree.binding_count;
        auto is_before = [&](const tape::Binding& binding) {
            return binding.element < element.size;
        };
        for (auto* at = std::partition_point(tree.bindings, end, is_before);
             at < end && at->element == element.size; ++at) {
            Text prefix = tree.spelling(tree.names[at->name].local);
            out_ << (prefix.empty() ? " xmlns" : " xmlns:") << prefix << "=\"";
            write_text({tree.text + at->uri.start, at->uri.length}, Escaping::Attribute),
                out_ << '"';
        }
    }

    void write_doctype(QName root) {
        out_ << "<!DOCTYPE ", write_name(root);
        if (parameters_.doctype_public.empty()) out_ << " SYSTEM \"";
        else out_ << " PUBLIC \"" << parameters_.doctype_public << "\" \"";
        out_ << parameters_.doctype_system << "\">\n";
    }

    // Spaces may be added only where they cannot be taken for content.
    bool allows_indent(Item child) {
        NodeKind kind = kind_of(context_, child);
        if (kind == NodeKind::Text) return without_outer_spaces(value_of(context_, child)).empty();
        return kind != NodeKind::Attribute || name_of(context_, child).local != "space" ||
               value_of(context_, child) != "preserve";
    }

    void write_element(Item element, int depth, bool indents) {
        QName name = name_of(context_, element);
        if (!std::exchange(has_element_, true) && !parameters_.doctype_system.empty())
            write_doctype(name);
        out_ << '<', write_name(name), write_namespaces(element, depth);
        Sequence children = children_of(element);
        indents &= !is_listed(element, parameters_.unindented_elements);
        for (Item child : children) indents = indents && allows_indent(child);
        uint32_t n = 0;
        for (; n < children.size() && kind_of(context_, children[n]) == NodeKind::Attribute; ++n)
            out_ << ' ', write_attribute(children[n]);
        out_ << (n == children.size() ? "/>" : ">");
        if (n == children.size()) return;
        for (bool is_cdata = is_listed(element, parameters_.cdata_elements); n < children.size();
             ++n) {
            bool is_text = kind_of(context_, children[n]) == NodeKind::Text;
            if (indents && is_text) continue;
            if (indents) (out_ << '\n').repeat(' ', 3 * (depth + 1));
            is_text&& is_cdata ? write_cdata(value_of(context_, children[n]))
                               : write_node(children[n], depth + 1, indents);
        }
        if (indents) (out_ << '\n').repeat(' ', 3 * depth);
        out_ << "</", write_name(name), out_ << '>';
    }

    Method method_;
    const SerializationParameters& parameters_;
    Context& context_;
    Output& out_;
    bool has_begun_ = false, follows_value_ = false, has_element_ = false;
};

}  // namespace

void serialize_as_markup(Sequence items, Method method, const SerializationParameters& parameters,
                         Output& out) {
    XmlWriter writer(method, parameters, out);
    writer.write_declaration();
    writer.write_items(items);
}

void serialize_attribute(Item node, const SerializationParameters& parameters, Output& out) {
    XmlWriter(Method::Xml, parameters, out).write_attribute(node);
}

}  // namespace xpush::library

// Functions on nodes.
#include "broker/xpath/model/nodes.h"

#include "broker/xpath/functions/function_items.h"
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

QName name_in(Call& call) { return call.has(0) ? name_of(call.context, call.item(0)) : QName{}; }

Sequence local_name(Call& call) { return text_item(name_in(call).local); }
Sequence namespace_uri(Call& call) {
    return text_item(name_in(call).uri, static_cast<Type>(call.variant));
}

Sequence name(Call& call) {
    QName name = name_in(call);
    if (name.prefix.empty()) return text_item(name.local);
    size_t colon = name.prefix.size(), size = colon + 1 + name.local.size();
    call.context.spend(size / 16);
    char* joined = call.context.allocate_array<char>(size);
    name.prefix.copy(joined, colon), joined[colon] = ':', name.local.copy(joined + colon + 1, size);
    return text_item({joined, size});
}

Sequence node_name(Call& call) {
    QName name = name_in(call);
    return name.local.empty() ? Sequence() : call.context.qname(name);
}

Sequence nilled(Call& call) {
    bool is_element = call.has(0) && kind_of(call.context, call.item(0)) == NodeKind::Element;
    return is_element ? boolean_item(false) : Sequence();
}

Sequence nothing(Call&) { return {}; }
Sequence root(Call& call) { return call.has(0) ? node_item(0, call.item(0).tree) : Sequence(); }

Sequence has_children(Call& call) {
    if (!call.has(0) || call.item(0).tag) return boolean_item(false);
    const tape::Node* nodes = call.context.tree_of(call.item(0)).nodes;
    uint32_t node = call.item(0).size, last = nodes[node].end - 1;
    return boolean_item(last != node &&
                        (nodes[last].parent != node || is_child_kind(nodes[last].kind)));
}

// An element's attribute xml:`local`, or 0.
uint32_t xml_attribute(Context& context, const Document& tree, uint32_t element, Text local) {
    for (uint32_t node = element + 1;; ++node) {
        context.spend(2);
        if (node >= tree.nodes[element].end || tree.nodes[node].kind != NodeKind::Attribute)
            return 0;
        const tape::Name& name = tree.names[tree.nodes[node].name];
        if (tree.spelling(name.local) == local && tree.spelling(name.uri) == kXmlUri) return node;
    }
}

// The node that is the last argument, which in the 1.0 dialect is always the context node.
Item node_in(Call& call) { return call.size > 1 ? call.item(1) : call.focus.item; }

Sequence lang(Call& call) {
    const Document& tree = call.context.tree_of(node_in(call));
    Text asked = read(call, 0);
    for (uint32_t node = node_in(call).size; node; node = tree.nodes[node].parent) {
        uint32_t attribute = xml_attribute(call.context, tree, node, "lang");
        if (!attribute) continue;
        Text declared = tree.value(attribute);
        return boolean_item(same_ignoring_case(declared.substr(0, asked.size()), asked) &&
                            (declared.size() == asked.size() || declared[asked.size()] == '-'));
    }
    return boolean_item(false);
}

// A message has no URI, so only xml:base gives a base.
Sequence base_uri(Call& call) {
    if (!call.has(0) || call.item(0).tag) return {};
    const Document& tree = call.context.tree_of(call.item(0));
    List<Text> bases(call.context);
    for (uint32_t node = call.item(0).size; node; node = tree.nodes[node].parent)
        if (uint32_t attribute = xml_attribute(call.context, tree, node, "base"))
            bases.add(tree.value(attribute));
    if (!bases.size) return {};
    Sequence uri = text_item(bases[--bases.size], Type::AnyUri);
    Item resolve = named_function(call.context, *find_function(kFunctionsUri, "resolve-uri", 2), 2,
                                  call.focus);
    while (bases.size)
        uri = call_function(call.context, resolve, {text_item(bases[--bases.size]), uri});
    return uri;
}

Sequence id(Call& call) {
    Context& context = call.context;
    Item start = node_in(call);
    SequenceBuilder found(context);
    for (Item words : call[0]) {
        for (TextCursor in(string_of(context, words)); !in.done();) {
            Text word = in.take_word();
            context.spend(16 + word.size());
            if (word.empty() || (call.size > 1 && !is_ncname(word))) continue;
            if (uint32_t element = context.tree_of(start).with_id(word))
                found.add(node_item(element, start.tree));
        }
    }
    return in_document_order(context, found.finish());
}

Sequence dialect_id(Call& call) {
    if (!call.has(0) || !is_numeric(call.item(0).type)) return id(call);
    std::string digits;
    write_number(call.item(0).to_double(), digits);
    Sequence words = text_item(digits);
    Call of_text{call.context, &words, 1, 0, call.focus};
    return id(of_text);
}

Sequence generate_id(Call& call) {
    if (!call.has(0)) return text_item("");
    Item node = call.item(0);
    Output out(call.context);
    return out.number("t%lld", call.context.rank_of(node.tree))
        .number("n%lld", node.size)
        .number("b%lld", node.tag)
        .finish();
}

bool is_ancestor(Context& context, Item upper, Item lower) {
    return upper.tree == lower.tree && !upper.tag &&
           lower.size < context.tree_of(upper).nodes[upper.size].end;
}

Sequence innermost(Call& call) {
    Sequence nodes = in_document_order(call.context, call[0]);
    SequenceBuilder kept(call.context);
    for (uint32_t n = 0; n < nodes.size(); ++n)
        if (n + 1 == nodes.size() || !is_ancestor(call.context, nodes[n], nodes[n + 1]))
            kept.add(nodes[n]);
    return kept.finish();
}

Sequence outermost(Call& call) {
    SequenceBuilder kept(call.context);
    for (Item node : in_document_order(call.context, call[0]))
        if (!kept.size || !is_ancestor(call.context, kept[kept.size - 1], node)) kept.add(node);
    return kept.finish();
}

void write_step(Output& out, Item node) {
    const Document& tree = out.context.tree_of(node);
    QName name = name_of(out.context, node);
    NodeKind kind = kind_of(out.context, node);
    out << (kind == NodeKind::Attribute ? "/@" : "/");
    if (kind == NodeKind::Namespace) {
        out << "namespace::";
        if (name.local.empty()) out << "*[Q{" << kFunctionsUri << "}local-name()=\"\"]";
    }
    if (kind == NodeKind::Element || !name.uri.empty()) out << "Q{" << name.uri << '}';
    if (kind == NodeKind::Instruction) out << "processing-instruction(" << name.local << ')';
    else
        out << (kind == NodeKind::Text      ? "text()"
                : kind == NodeKind::Comment ? "comment()"
                                            : name.local);
    if (!is_child_kind(kind)) return;
    int64_t position = 1;
    for (uint32_t sibling = tree.nodes[node.size].parent + 1; sibling < node.size;
         sibling = tree.nodes[sibling].end) {
        out.context.spend(1);
        position += tree.name_of(sibling) == tree.name_of(node.size);
    }
    out.number("[%lld]", position);
}

Sequence path(Call& call) {
    if (!call.has(0)) return {};
    Item node = call.item(0);
    SequenceBuilder chain(call.context);
    if (node.tag) chain.add(node);
    for (uint32_t at = node.size; at; at = call.context.tree_of(node).nodes[at].parent)
        chain.add(node_item(at, node.tree));
    Output out(call.context);
    if (!chain.size) out << '/';
    while (chain.size) write_step(out, chain[--chain.size]);
    return out.finish();
}

constexpr uint8_t kOfNode = kNeverFails | kDefaultsToContext;

const Function kFunctions[] = {
    {"name(node()?) as string", name, kOfNode},
    {"local-name(node()?) as string", local_name, kOfNode},
    {"namespace-uri(node()?) as anyURI", namespace_uri, kOfNode, int(Type::AnyUri)},
    {"node-name(node()?) as QName?", node_name, kOfNode},
    {"nilled(node()?) as boolean?", nilled, kOfNode},
    {"base-uri(node()?) as anyURI?", base_uri, kDefaultsToContext},
    {"document-uri(node()?) as anyURI?", nothing, kOfNode},
    {"static-base-uri() as anyURI?", nothing, kNeverFails},
    {"root(node()?) as node()?", root, kOfNode},
    {"has-children(node()?) as boolean", has_children, kOfNode},
    {"generate-id(node()?) as string", generate_id, kOfNode},
    {"path(node()?) as string?", path, kOfNode},
    {"innermost(node()*) as node()*", innermost, kNeverFails},
    {"outermost(node()*) as node()*", outermost, kNeverFails},
    {"lang(string?, node()) as boolean", lang, kOfNode},
    {"id(string*, node()) as element()*", id, kOfNode},
    {"element-with-id(string*, node()) as element()*", id, kOfNode},
    // The scanner does not mark the attributes that a DTD declares as references.
    {"idref(string*, node()) as node()*", nothing, kOfNode},
    {"dialect:namespace-uri(node()?) as string", namespace_uri, kOfNode, int(Type::String)},
    {"dialect:lang(string) as boolean", lang, kNeverFails | kReadsFocus},
    {"dialect:id(item()*) as element()*", dialect_id, kNeverFails | kReadsFocus},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

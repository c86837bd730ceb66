// build: cold
#include "broker/xpath/functions/library/tape_builder.h"

namespace xpush::library {
namespace {

// As after a message's texts, for vector loads.
constexpr char kPadding[64] = {};
constexpr uint16_t kDeepest = 60000;

}  // namespace

TapeBuilder::TapeBuilder(Context& context)
    : context_(context),
      nodes_(context),
      names_(context),
      bindings_(context),
      content_(context),
      others_(context),
      spellings_(context),
      name_numbers_(context) {
    for (NodeKind kind : {NodeKind::Document, NodeKind::Text, NodeKind::Comment})
        name_number(kind, {});
    nodes_.add({});
    bind("xml", kXmlUri);
}

tape::Span TapeBuilder::append(List<char>& characters, Text text) {
    context_.spend(1 + text.size() / 4);
    tape::Span span{characters.size, static_cast<uint32_t>(text.size())};
    for (char c : text) characters.add(c);
    return span;
}

uint32_t TapeBuilder::name_number(NodeKind kind, QName name) {
    Output key(context_);
    key << static_cast<char>(kind) << name.prefix << ' ' << name.local << ' ' << name.uri;
    if (const Sequence* known = name_numbers_.find(text_item(key.text())))
        return (*known)[0].integer;
    name_numbers_.put(key.finish(), integer_item(names_.size));
    names_.add({append(spellings_, name.uri), append(spellings_, name.local),
                append(spellings_, name.prefix), kind});
    return names_.size - 1;
}

void TapeBuilder::add_node(NodeKind kind, QName name, tape::Span value) {
    uint16_t depth = nodes_[parent_].depth + 1;
    if (depth > kDeepest) context_.give_up();
    bool is_id = kind == NodeKind::Attribute && name.local == "id" && name.uri == kXmlUri;
    nodes_.add({name_number(kind, name), parent_, nodes_.size + 1, value.start, value.length, depth,
                kind, is_id});
}

void TapeBuilder::open(QName element) {
    add_node(NodeKind::Element, element, {content_.size, 0});
    parent_ = nodes_.size - 1;
}

void TapeBuilder::bind(Text prefix, Text uri) {
    bindings_.add(
        {parent_, name_number(NodeKind::Namespace, {"", prefix, ""}), append(others_, uri)});
}

void TapeBuilder::attribute(QName name, Text value) {
    add_node(NodeKind::Attribute, name, append(others_, value));
}
void TapeBuilder::comment(Text text) { add_node(NodeKind::Comment, {}, append(others_, text)); }

void TapeBuilder::instruction(Text target, Text text) {
    add_node(NodeKind::Instruction, {"", target, ""}, append(others_, text));
}

void TapeBuilder::text(Text text) {
    tape::Span span = append(content_, text);
    tape::Node& last = nodes_[nodes_.size - 1];
    if (last.kind == NodeKind::Text && last.parent == parent_) last.length += span.length;
    else if (span.length) add_node(NodeKind::Text, {}, span);
}

void TapeBuilder::close() {
    tape::Node& node = nodes_[parent_];
    node.end = nodes_.size;
    node.length = content_.size - node.start;
    parent_ = node.parent;
}

Item TapeBuilder::finish() {
    close();
    uint32_t offset = append(content_, {others_.items, others_.size}).start;
    for (tape::Node& node : nodes_)
        if (node.kind > NodeKind::Element && node.kind != NodeKind::Text) node.start += offset;
    for (tape::Binding& binding : bindings_) binding.uri.start += offset;
    append(content_, {kPadding, sizeof kPadding});
    append(spellings_, {kPadding, sizeof kPadding});
    return node_item(
        0, context_.add_tree({nodes_.items, nodes_.size, content_.items, bindings_.items,
                              bindings_.size, names_.items, names_.size, spellings_.items, 0}));
}

}  // namespace xpush::library

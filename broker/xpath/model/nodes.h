// The properties of a node item, in whichever tree, be it a namespace node or one on the tape.
#pragma once

#include "broker/xpath/model/context.h"

namespace xpush {

NodeKind kind_of(Context& context, Item node);
// All empty for a node that has no name.
QName name_of(Context& context, Item node);
Text value_of(Context& context, Item node);
// Negative, zero or positive.
int document_order(Context& context, Item left, Item right);
// The nodes in document order, each once.
Sequence in_document_order(Context& context, Sequence nodes);
// Sorts a tree's nodes and drops the repeats.
void sort_nodes(Context& context, List<uint32_t>& nodes);
// The namespace nodes of an element. Each one's local name is its prefix, and its value the URI.
Sequence namespaces_of(Context& context, Item element);

inline bool is_child_kind(NodeKind kind) {
    return kind != NodeKind::Attribute && kind != NodeKind::Document && kind != NodeKind::Namespace;
}

}  // namespace xpush

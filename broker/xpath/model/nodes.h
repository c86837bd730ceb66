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
// The namespace nodes of an element. Each one's local name is its prefix, and its value the URI.
Sequence namespaces_of(Context& context, Item element);

inline bool is_child_kind(NodeKind kind) {
    return kind != NodeKind::Attribute && kind != NodeKind::Document && kind != NodeKind::Namespace;
}

}  // namespace xpush

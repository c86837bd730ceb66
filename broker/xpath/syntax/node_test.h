// A step's test of a node's kind and name.
#pragma once

#include "broker/native/text.h"

namespace xpush {

// The first seven are in the order of the tape's kinds.
enum class NodeKind : uint8_t {
    Document,
    Element,
    Attribute,
    Text,
    Comment,
    Instruction,
    Namespace,
    AnyChild,  // node() on the child axis: every kind that can be a child.
    Any,
};

enum class UriMatch : uint8_t {
    Any,
    Exact,   // An empty URI is no namespace.
    Family,  // Every namespace that starts with the URI, which was written with a final *.
};

// As written in an expression.
struct NodeTest {
    NodeKind kind = NodeKind::Any;
    UriMatch uri_match = UriMatch::Any;
    bool any_local = true;
    Text uri, local;
};

}  // namespace xpush

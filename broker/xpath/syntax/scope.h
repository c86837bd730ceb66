// The namespaces that an expression's prefixes stand for.
#pragma once

#include <string>
#include <vector>

#include "broker/xpath/syntax/node_test.h"

namespace xpush {

constexpr Text kXmlNamespace = "http://www.w3.org/XML/1998/namespace";
constexpr Text kSchemaNamespace = "http://www.w3.org/2001/XMLSchema";
constexpr Text kFunctionNamespace = "http://www.w3.org/2005/xpath-functions";
constexpr Text kBrokerNamespace = "urn:xpush-broker:functions";

struct Namespace {
    Text prefix, uri;
    UriMatch match = UriMatch::Exact;
};

// The prefixes that need no binding in 3.1: xml, xs, fn, math, map, array and xpush.
Slice<const Namespace> standard_namespaces();

// The test of namespaces that a URI stands for: * is any, and one that ends in * a family.
Namespace namespace_written(Text uri);

class Scope {
public:
    struct Binding {
        std::string prefix, uri;
        UriMatch match;
    };

    // The empty prefix is that of elements. Prefixes must come in ascending order.
    void bind(Text prefix, Text uri);
    // Null if the prefix is not bound.
    const Binding* find(Text prefix) const;
    const std::vector<Binding>& bindings() const { return bindings_; }

private:
    std::vector<Binding> bindings_;
};

}  // namespace xpush

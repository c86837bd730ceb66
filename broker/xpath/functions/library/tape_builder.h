// Builds a tree on the heap, for the functions that return new nodes.
#pragma once

#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {

// Takes nodes in document order, and copies their texts.
class TapeBuilder {
public:
    explicit TapeBuilder(Context& context);

    void open(QName element);
    // These two belong to the element just opened.
    void bind(Text prefix, Text uri);
    void attribute(QName name, Text value);
    // Joins a text node that comes just before.
    void text(Text text);
    void comment(Text text);
    void instruction(Text target, Text text);
    void close();
    // Returns the document node, whose first child is node 1.
    Item finish();

private:
    uint32_t name_number(NodeKind kind, QName name);
    void add_node(NodeKind kind, QName name, tape::Span value);
    tape::Span append(List<char>& characters, Text text);

    Context& context_;
    List<tape::Node> nodes_;
    List<tape::Name> names_;
    List<tape::Binding> bindings_;
    // An element's value is one span of `content_`, so all other values are kept apart.
    List<char> content_, others_, spellings_;
    MapBuilder name_numbers_;
    uint32_t parent_ = 0;
};

}  // namespace xpush::library

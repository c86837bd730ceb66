// Maps, which never change: a builder that starts from one shares all that it does not alter.
#pragma once

#include "broker/xpath/functions/maps.h"

namespace xpush {

// A digital search tree: each node holds an entry, and the next bit of a key's hash picks a child.
struct Map {
    struct Node;

    const Node* root;
    uint32_t size;
    uint32_t places;  // Entries are numbered as they come, and are listed in that order.
};

class MapBuilder {
public:
    explicit MapBuilder(Context& context, const Map& start = {})
        : context_(context), map_(start), shares_nodes_(start.root) {}

    const Sequence* find(Item key) const { return find_in_map(context_, map_, key); }
    void put(Item key, Sequence value);
    void remove(Item key);
    Item finish();

private:
    Map::Node& own_node(Item key);

    Context& context_;
    Map map_;
    bool shares_nodes_;
};

// The map of options that a function takes. Each value is converted as an argument would be.
class Options {
public:
    // `map` may be empty.
    Options(Context& context, Sequence map)
        : context_(context), map_(map.empty() ? nullptr : map[0].map) {}

    // Null if the option is not given.
    const Sequence* find(const char* name) const;
    // `value` must be one item of the type. Fails with XPTY0004.
    Item convert(const char* name, Sequence value, Type type) const;
    bool flag(const char* name, bool otherwise) const;
    // The place of the option's value among `choices`. Fails with FOJS0005.
    int choice(const char* name, std::initializer_list<const char*> choices, int otherwise) const;

private:
    Context& context_;
    const Map* map_;
};

}  // namespace xpush

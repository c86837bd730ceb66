#include "broker/matching/xtrie/trie.h"

#include <algorithm>

namespace xpush::matching::xtrie {
namespace {
// What a large message took beyond room for so many nodes is given back at the next small one.
constexpr size_t kKeptNodes = 1 << 16;
}  // namespace

Trie::~Trie() {
    nodes_.for_each([](Substring* node) { delete node; });
}

inline Substring* Trie::child(const Substring* parent, uint32_t label) const {
    return nodes_.find(combine(parent->hash, label), [&](const Substring& node) {
        return node.prefix == parent && node.label == label;
    });
}

Substring* Trie::acquire(Slice<const uint32_t> labels) {
    Substring* node = &empty;
    for (uint32_t label : labels) {
        Substring* parent = std::exchange(node, child(node, label));
        if (node) continue;
        node = new Substring;
        node->prefix = parent, node->label = label, node->hash = combine(parent->hash, label);
        nodes_.insert(node->hash, node);
        names_.retain({label, 0});
        ++parent->references, ++version_;
    }
    ++node->references;
    return node;
}

void Trie::release(Substring* node) {
    while (node->prefix && !--node->references) {
        nodes_.erase(node->hash, node);
        names_.release(NameTest{node->label, 0});
        ++version_;
        delete std::exchange(node, node->prefix);
    }
}

void Trie::read(const Document& message) {
    longest_.reset(kKeptNodes + 2 * size_t{message.count});
    longest_.extend(message.count)[0] = &empty;
    deepest_level_ = 0;
    for (uint32_t at = 1; at < message.count; ++at) {
        const tape::Node& node = message.nodes[at];
        if (node.kind != NodeKind::Element) continue;
        longest_[at] = step(longest_[node.parent], message.name_of(at).local);
        deepest_level_ = std::max<uint32_t>(deepest_level_, node.depth);
    }
}

// The longest substring that ends at a child with this label, given its parent's. The links of the
// result and of its suffixes are up to date, if those of `substring` were.
Substring* Trie::step(Substring* substring, uint32_t label) {
    for (; substring; substring = substring->suffix) {
        Substring* longer = child(substring, label);
        if (!longer) continue;
        if (longer->linked_in != version_) {
            longer->suffix = step(substring->suffix, label);
            longer->linked_in = version_;
        }
        return longer;
    }
    return &empty;
}

}  // namespace xpush::matching::xtrie

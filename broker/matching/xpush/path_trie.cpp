#include "broker/matching/xpush/path_trie.h"

namespace xpush::matching {
namespace {

// All families of namespaces hash alike, since a name may be in any number of them.
uint64_t hash_child(const PathNode& parent, NameTest test) {
    if (test.uri & NameTest::kFamily) test.uri = NameTest::kFamily;
    return combine(test.bits(), parent.number);
}

uint32_t& children_like(PathNode& parent, NameTest test) {
    return test.has_local() ? parent.named_children : parent.open_children;
}

bool passes_text(NameTest test) {
    for (NodeKind kind : {NodeKind::Text, NodeKind::AnyChild, NodeKind::Any})
        if (test.local == NameTest::any(kind).local) return true;
    return false;
}

}  // namespace

PathTrie::PathTrie(Names& names) : names_(names) {
    make(nullptr, NameTest::any(NodeKind::Document), false).references = 1;
}

PathTrie::~PathTrie() {
    for (PathNode* node : nodes_.all()) delete node;
}

PathNode& PathTrie::make(PathNode* parent, NameTest test, bool is_any_depth) {
    auto* node = new PathNode{parent, test, is_any_depth};
    node->number = nodes_.add(node);
    touched_at_.resize(nodes_.limit());
    touch(node->number);
    names_.retain(test);
    if (parent) ++parent->references, touch(parent->number);
    return *node;
}

PathNode& PathTrie::child(PathNode& parent, NameTest test) {
    uint64_t hash = hash_child(parent, test);
    auto is_wanted = [&](PathNode& other) { return other.parent == &parent && other.test == test; };
    if (PathNode* found = children_.find(hash, is_wanted)) return *found;
    PathNode& node = make(&parent, test, false);
    children_.insert(hash, &node);
    ++children_like(parent, test);
    text_tests_ += passes_text(test);
    return node;
}

PathNode& PathTrie::any_depth(PathNode& parent) {
    if (parent.any_depth) return *parent.any_depth;
    parent.any_depth = &make(&parent, NameTest::any(NodeKind::Any), true);
    // A state that has `parent` gains the new node at once, so the moves into it change too.
    if (parent.parent) touch(parent.parent->number);
    return *parent.any_depth;
}

PathNode& PathTrie::follow(PathNode& start, const Path& path) {
    PathNode* node = path.descends ? &any_depth(start) : &start;
    for (uint32_t step = 0; step < path.length; ++step) node = &child(*node, path.steps()[step]);
    return *node;
}

void PathTrie::release(PathNode& last) {
    for (PathNode* node = &last; !--node->references;) {
        PathNode& parent = *node->parent;
        if (node->is_any_depth) {
            parent.any_depth = nullptr;
            if (parent.parent) touch(parent.parent->number);
        } else {
            children_.erase(hash_child(parent, node->test), node);
            --children_like(parent, node->test);
            text_tests_ -= passes_text(node->test);
        }
        touch(parent.number), touch(node->number);
        names_.release(node->test);
        nodes_.remove(node->number);
        delete std::exchange(node, &parent);
    }
}

void PathTrie::children_for(const PathNode& parent, NameTest name, NodeKind kind,
                            Array<uint32_t>& out) const {
    auto look_up = [&](uint32_t local) {
        for (uint32_t uri : {name.uri, 0u, NameTest::kFamily}) {
            uint64_t hash = hash_child(parent, {local, uri});
            if (!children_.may_hold(hash)) continue;
            children_.find(hash, [&](const PathNode& node) {
                if (node.parent == &parent && names_.passes(name, kind, node.test))
                    out.push(node.number);
                return false;
            });
        }
    };
    if (parent.named_children) look_up(name.local);
    if (!parent.open_children) return;
    for (NodeKind open : {kind, NodeKind::AnyChild, NodeKind::Any})
        look_up(NameTest::any(open).local);
}

}  // namespace xpush::matching

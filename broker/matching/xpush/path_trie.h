// The paths from the document node that filters look along, as one trie. It is the top-down part
// of the paper's alternating automaton: filters with a common prefix share its states.
#pragma once

#include "broker/matching/programs/parts.h"

namespace xpush::matching {

struct Probe;

struct PathNode {
    PathNode* parent;
    NameTest test;
    // It is reached at each node that reaches its parent, and at all their descendants.
    bool is_any_depth;
    uint32_t number = 0, references = 0;
    uint32_t named_children = 0, open_children = 0;  // With and without a local name.
    PathNode* any_depth = nullptr;
    Array<Probe*> probes;
};

class PathTrie {
public:
    explicit PathTrie(Names& names);
    ~PathTrie();

    PathNode& root() const { return *nodes_[0]; }
    PathNode& at(uint32_t number) const { return *nodes_[number]; }
    size_t size() const { return nodes_.size(); }

    // These find or make a node. A new one has no reference, so the caller must take one.
    PathNode& child(PathNode& parent, NameTest test);
    PathNode& any_depth(PathNode& parent);
    PathNode& follow(PathNode& start, const Path& path);
    void release(PathNode& node);

    // Appends the children of `parent` whose tests a name passes.
    void children_for(const PathNode& parent, NameTest name, NodeKind kind,
                      Array<uint32_t>& out) const;

    // If not, text nodes need no visit.
    bool reaches_text() const { return text_tests_; }

    // Whatever is cached about a node is out of date once it has been touched.
    void touch(uint32_t number) { touched_at_[number] = ++clock; }
    uint64_t touched_at(uint32_t number) const { return touched_at_[number]; }
    uint64_t clock = 0;

private:
    PathNode& make(PathNode* parent, NameTest test, bool is_any_depth);

    Names& names_;
    Numbered<PathNode> nodes_;
    HashSet<PathNode> children_{64};
    Array<uint64_t> touched_at_;
    uint32_t text_tests_ = 0;
};

}  // namespace xpush::matching

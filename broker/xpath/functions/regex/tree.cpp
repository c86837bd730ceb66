#include "broker/xpath/functions/regex/tree.h"

#include <algorithm>

namespace xpush::regex {
namespace {

// The compiler recurses over the tree.
constexpr uint32_t kDeepest = 1000;
// In words of a program. RE2 stops at about 700,000 instructions, and a choice takes three words.
constexpr uint64_t kLargest = 1 << 21;
constexpr size_t kNodesKept = 4096;

}  // namespace

TreeBuilder::TreeBuilder(Tree& tree, uint8_t flags, Refuse refuse)
    : tree(tree), flags(flags), refuse_(refuse) {
    if (tree.nodes.capacity() + tree.sets.capacity() > kNodesKept) tree = {};
    tree.nodes.assign(1, Node{});
    tree.sets.clear();
    tree.group_parents.assign(1, 0);
    tree.flags = flags;
    tree.has_back_references = false;
    pending_.reserve(32);
}

void TreeBuilder::add_leaf(Node::Kind kind, uint32_t value) {
    pending_.push_back(tree.nodes.size());
    tree.nodes.push_back({kind, false, kind >= Node::Assertion, 0, value, 0, 0, 1, 1, 0, 0});
    tree.has_back_references |= kind == Node::BackReference;
}

void TreeBuilder::add_character(char32_t code) {
    if (flags & kIgnoreCase) return add_leaf(Node::FoldedCharacter, case_folded(code));
    add_leaf(Node::Character, code);
}

void TreeBuilder::add_set(Member member) {
    SetBuilder set(tree.sets);
    set.add(member);
    add_leaf(Node::Set, set.finish());
}

// Makes the pending nodes from `start` on the children of `node`, which takes their place.
void TreeBuilder::wrap(Node node, size_t start) {
    bool is_choice = node.kind == Node::Alternatives;
    uint64_t size = 0, copies = 1;
    node.may_be_empty = !is_choice;
    for (; pending_.size() > start; pending_.pop_back()) {
        Node& child = tree.nodes[pending_.back()];
        child.next = node.child;
        node.child = pending_.back();
        if (child.may_be_empty == is_choice) node.may_be_empty = is_choice;
        node.depth = std::max<int>(node.depth, child.depth + 1);
        copies = std::max<uint64_t>(copies, child.copies);
        size += child.size + 3 * is_choice;
    }
    if (node.kind == Node::Repeat) {
        uint64_t count = std::max(1u, node.most == Node::kUnbounded ? node.least : node.most);
        size = count * std::max<uint64_t>(size, 1) +
               (node.most == Node::kUnbounded ? 7 : 2 * uint64_t{node.most - node.least});
        copies *= count;
        node.may_be_empty |= !node.least;
    }
    if (node.depth > kDeepest) refuse_("pattern nested too deeply", "");
    node.size = std::min(size + 2 * (node.kind == Node::Group), kLargest);
    node.copies = std::min(copies, kLargest);
    pending_.push_back(tree.nodes.size());
    tree.nodes.push_back(node);
}

bool TreeBuilder::repeat(uint32_t least, uint32_t most, bool is_lazy) {
    if (pending_.size() == group_.sequence) return false;
    wrap({Node::Repeat, is_lazy, false, 0, 0, least, most}, pending_.size() - 1);
    return true;
}

void TreeBuilder::open_group(bool captures) {
    uint32_t number = captures ? tree.group_parents.size() : 0, start = pending_.size();
    if (captures) tree.group_parents.push_back(group_.innermost);
    outer_.push_back(group_);
    group_ = {number, captures ? number : group_.innermost, start, start, flags};
}

void TreeBuilder::end_sequence() {
    if (pending_.size() != group_.sequence + 1) wrap({Node::Sequence}, group_.sequence);
}

void TreeBuilder::end_alternatives() {
    end_sequence();
    if (pending_.size() != group_.alternatives + 1) wrap({Node::Alternatives}, group_.alternatives);
}

void TreeBuilder::begin_alternative() {
    end_sequence();
    group_.sequence = pending_.size();
}

bool TreeBuilder::close_group() {
    if (outer_.empty()) return false;
    end_alternatives();
    if (group_.number) {
        wrap({Node::Group, false, false, 0, group_.number}, group_.alternatives);
        closed_.resize(tree.group_parents.size());
        closed_[group_.number] = true;
    }
    flags = group_.flags;
    group_ = outer_.back();
    outer_.pop_back();
    return true;
}

bool TreeBuilder::is_closed(uint32_t group) const {
    return group < closed_.size() && closed_[group];
}

bool TreeBuilder::finish() {
    if (!outer_.empty()) return false;
    end_alternatives();
    tree.root = pending_.back();
    if (last().size + tree.sets.size() >= kLargest) refuse_("pattern too large", "");
    return true;
}

const Tree& parse(Text source) {
    static thread_local Tree tree;
    uint8_t flags = source[0] & 63;
    (flags & kXPath31 ? parse_xpath : parse_re2)(pattern_of(source), flags, tree);
    return tree;
}

}  // namespace xpush::regex

// What every part of the matcher reads of the present message: the nodes on a path, and the keys
// of a value at a node.
#pragma once

#include <string>

#include "broker/matching/programs/short_paths.h"
#include "broker/native/budget.h"
#include "broker/xpath/evaluator/document.h"
#include "broker/xpath/evaluator/evaluator.h"

namespace xpush::matching {

class Context {
public:
    Context()
        : document(names), graph(names), parts(names, graph), evaluator(graph, document, budget) {}

    void load(const tape::View& view, const RecordInfo& record);

    // Valid until the next call. Spends the budget.
    Keys keys(Value& value, uint32_t node);

    double number(uint32_t node) {
        Number& known = numbers_[node % kRemembered];
        uint64_t stamp = document.serial << 32 | node;
        return known.stamp == stamp ? known.number : read_number(node, known);
    }

    // Of a value that needs no evaluator, and is no span.
    double number(Value& value, uint32_t node) {
        return value.number == Parts::kOwnNumber ? number(node) : keys(value, node).items[0].number;
    }

    // Calls `visit` with each node that the path reaches from `start`, in document order, until it
    // returns true. Returns whether it did. Stops early if the budget runs out.
    template <class Visitor>
    bool find(const Path& path, uint32_t start, Visitor visit);

    // Whether the path reaches `node`, which is below `start`.
    bool reaches(const Path& path, uint32_t start, uint32_t node) const {
        const tape::Node* nodes = document.nodes;
        uint32_t levels = nodes[node].depth - nodes[start].depth;
        if (path.descends ? levels < path.length : levels != path.length) return false;
        for (uint32_t step = path.length; step--; node = nodes[node].parent)
            if (!document.passes(node, path.steps()[step])) return false;
        return true;
    }

    Names names;
    Document document;
    ShortPaths short_paths{document};
    Graph graph;
    Parts parts;
    Budget budget;
    Evaluator evaluator;
    double allowance = 0;  // The seconds that one filter may take on this message.

private:
    static constexpr uint32_t kRemembered = 512;
    // Up to so many nodes, walking a subtree is quicker than asking the index of names.
    static constexpr uint32_t kSmallSubtree = 12;
    // Past so many nodes with a path's last name, most may be at other depths, so the path is
    // walked.
    static constexpr uint32_t kManyNamed = 24;

    struct Number {
        uint64_t stamp;
        double number;
    };
    struct Remembered {
        uint64_t stamp;
        const Value* value;
        uint32_t count;
        Key keys[2];
    };

    template <class Visitor>
    bool walk(const Path& path, uint32_t start, Visitor visit);
    double read_number(uint32_t node, Number& known);
    Key own_key(const Recipe& recipe, uint32_t node);
    Keys computed_keys(Value& value, uint32_t node);
    Keys span_keys(Value& value, uint32_t node, Key* ends);

    // The index of names is built once walking has cost as much as that does.
    uint64_t walked_ = 0;
    Number numbers_[kRemembered] = {};
    Remembered remembered_[kRemembered] = {};
    uint64_t era_ = 0;  // Changes with each message, and whenever the views are dropped.
    Arena views_;
    std::string view_;
    Array<Key> ranks_;
    Key own_;
};

template <class Visitor>
bool Context::find(const Path& path, uint32_t start, Visitor visit) {
    uint32_t end = document.nodes[start].end;
    if (path.last().has_local() && end - start > kSmallSubtree &&
        (path.descends || walked_ > document.count)) {
        Slice<const uint32_t> named = document.named_below(path.last().local, start);
        if (path.descends || named.size <= kManyNamed) {
            for (uint32_t node : named) {
                if (budget.spend(1 + path.length)) return false;
                if (reaches(path, start, node) && visit(node)) return true;
            }
            return false;
        }
    }
    if (!path.descends) return walk(path, start, visit);
    for (uint32_t node = start + 1; node < end && !budget.spend(path.length); ++node)
        if (reaches(path, start, node) && visit(node)) return true;
    return false;
}

template <class Visitor>
bool Context::walk(const Path& path, uint32_t start, Visitor visit) {
    const tape::Node* nodes = document.nodes;
    uint32_t first_depth = nodes[start].depth + 1;
    for (uint32_t node = start + 1; node < nodes[start].end && !budget.spend(1); ++walked_) {
        uint32_t step = nodes[node].depth - first_depth;
        bool passes = document.passes(node, path.steps()[step]), is_last = step + 1 == path.length;
        if (passes && is_last && visit(node)) return true;
        node = passes && !is_last ? node + 1 : nodes[node].end;
    }
    return false;
}

}  // namespace xpush::matching

// The expressions of all filters, in which equal subexpressions are one node.
#pragma once

#include "broker/xpath/compiler/expr.h"

namespace xpush {

class Graph {
public:
    explicit Graph(Names& names) : names(names) {}
    ~Graph();

    // A copy of a typed tree that points to nothing outside the graph, with one more reference.
    const Expr* intern(const Expr* tree);
    void retain(const Expr* interned) { ++const_cast<Expr*>(interned)->references; }
    void release(const Expr* interned);
    size_t size() const { return nodes_.size(); }
    size_t bytes() const { return bytes_ + nodes_.bytes(); }
    // Changes whenever a node is freed, after which its address may stand for another.
    uint64_t version() const { return version_; }

    Names& names;

private:
    Expr* insert(const Expr& model, uint64_t hash);
    void release_parts(const Expr& expr);

    HashSet<Expr> nodes_{16};
    size_t bytes_ = 0;
    uint64_t version_ = 0;
};

}  // namespace xpush

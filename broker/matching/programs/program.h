// A filter's condition as a flat array of words, so that checking it reads a few adjacent cache
// lines. Constants stand in the words. Paths and values stand as the numbers of shared Parts.
//
// An operation is a header word, its own words, and then its parts, which are operations:
//
//   Some   the path's number, and one part
//   Test   the value's number, and the constant: a size and bytes, one double, or two
//   others their parts alone
#pragma once

#include "broker/matching/programs/parts.h"

namespace xpush::matching {

using Kind = Condition::Kind;

class Op {
public:
    static constexpr uint32_t kSizeShift = 10, kLargest = (1u << (32 - kSizeShift)) - 1;
    static constexpr uint32_t kRelationShift = 4, kNegated = 1 << 8, kPoint = 1 << 9;

    Op() = default;
    explicit Op(const uint32_t* words) : words(words) {}
    explicit operator bool() const { return words; }

    Kind kind() const { return static_cast<Kind>(words[0] & 15); }
    uint32_t size() const { return words[0] >> kSizeShift; }
    Text bytes() const { return {reinterpret_cast<const char*>(words), size() * sizeof *words}; }
    Op next() const { return Op(words + size()); }
    bool contains(Op inner) const { return static_cast<size_t>(inner.words - words) < size(); }

    // The first part, which for Not, Some, AtRoot and Hint is the only one.
    Op part() const { return Op(words + 1 + (kind() == Kind::Some)); }
    // `for (Op part : op)` visits the parts of an And or an Or.
    Op begin() const { return Op(words + 1); }
    Op end() const { return next(); }
    Op operator*() const { return *this; }
    void operator++() { words += size(); }
    bool operator==(Op other) const { return words == other.words; }
    bool operator!=(Op other) const { return words != other.words; }

    uint32_t path() const { return words[1]; }

    uint32_t value() const { return words[1]; }
    Relation relation() const { return static_cast<Relation>(words[0] >> kRelationShift & 15); }
    bool negated() const { return words[0] & kNegated; }
    // A test of numbers is a point, which asks for one number, or else a range.
    bool is_range() const { return relation() == Relation::Within && !(words[0] & kPoint); }
    // No index serves an order between texts. The writer puts a range of ranks beside it.
    bool orders_texts() const {
        return relation() >= Relation::Less && relation() <= Relation::AtLeast;
    }
    Text text() const { return {reinterpret_cast<const char*>(words + 3), words[2]}; }
    double low() const { return number_at(2); }
    double high() const { return number_at(size() - 2); }
    // The constant of any test but a range, as bytes.
    Text constant() const {
        if (relation() == Relation::True) return "";
        if (relation() != Relation::Within) return text();
        return {reinterpret_cast<const char*>(words + 2), sizeof(double)};
    }

    const uint32_t* words = nullptr;

private:
    double number_at(uint32_t index) const {
        double number;
        std::memcpy(&number, words + index, sizeof number);
        return number;
    }
};

// Calls `visit` with each operation in a stretch of programs, outer ones first.
template <class Visitor>
void for_each_op(Op first, Op end, Visitor visit) {
    for (Op op = first; op != end; op = op.kind() == Kind::Test ? op.next() : op.part()) visit(op);
}

// Gives back the references that the programs in this stretch hold.
inline void release_programs(Parts& parts, Op first, Op end) {
    for_each_op(first, end, [&](Op op) {
        if (op.kind() == Kind::Some) parts.release(parts.path_at(op.path()));
        if (op.kind() == Kind::Test) parts.release(parts.value_at(op.value()));
    });
}

}  // namespace xpush::matching

// Arithmetic and comparison of atomic values.
#pragma once

#include "broker/xpath/model/context.h"

namespace xpush {

enum class Operator : char {
    Add = '+',
    Subtract = '-',
    Multiply = '*',
    Divide = '/',
    DivideWhole = 'i',
    Modulo = '%'
};

// An untyped value counts as a double.
Item calculate(Context& context, Operator op, Item left, Item right);
Item negated(Context& context, Item number);

// How two values compare. A Comparison is the set of the orders for which it holds.
enum Order : uint8_t {
    kLess = 1,
    kSame = 2,
    kGreater = 4,
    kUnordered = 8,      // One is NaN; or they differ, and their type has no order.
    kIncomparable = 16,  // Their types do not go together.
};
enum class Comparison : uint8_t {
    Equal = kSame,
    Unequal = kLess | kGreater | kUnordered,
    Less = kLess,
    AtMost = kLess | kSame,
    Greater = kGreater,
    AtLeast = kGreater | kSame,
};

inline bool admits(Comparison comparison, Order order) {
    return static_cast<uint8_t>(comparison) & order;
}
inline Order order_of(double left, double right) {
    return left < right ? kLess : left > right ? kGreater : left == right ? kSame : kUnordered;
}
// Untyped values count as strings, and strings are compared by code point. Never fails.
Order order_of(Item left, Item right);
// Whether `lt` is defined between the two.
bool are_ordered(Item left, Item right);
// `eq`, `lt` and their kin.
bool compare_values(Comparison comparison, Item left, Item right);
// One pair of `=`, `<` and their kin, where an untyped value takes the other's type.
bool compare_pair(Context& context, Comparison comparison, Item left, Item right);
// The comparison with its sides exchanged.
Comparison mirrored(Comparison comparison);

// fn:max or fn:min of atomic values.
Sequence extreme(Context& context, Sequence atoms, bool is_greatest);

inline bool is_nan(Item value) {
    return (value.type == Type::Double || value.type == Type::Float) &&
           value.number != value.number;
}
// The same for any two values that are `eq`, but for a float and a number of another type.
uint64_t hash_of(Item value);

}  // namespace xpush

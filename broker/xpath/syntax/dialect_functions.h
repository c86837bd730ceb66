// Which of the registry's functions the 1.0 dialect can call, and how it converts their arguments.
#pragma once

#include "broker/xpath/model/types.h"

namespace xpush {

// As written, the dialect's types are Node, String, Double and Boolean, and also Date for xs:date()
// and xs:dateTime(), Item for a list of constants, and Untyped for a value of the record, if any.
struct DialectFunction {
    Text name;
    Type result;
    // A letter for each: s string(), n number(), b boolean(), x any value or a path's first node,
    // i a path or a string, N a path, f a path's first node, and C a path or a value of the record.
    Text parameters;
    uint8_t fewest;  // If it is 0 and there is a parameter, the context node stands in.
    bool is_variadic = false, is_for_select = false;
};

constexpr DialectFunction kDialectFunctions[] = {
    {"not", Type::Boolean, "b", 1},
    {"contains", Type::Boolean, "ss", 2},
    {"starts-with", Type::Boolean, "ss", 2},
    {"count", Type::Double, "C", 1},
    {"last", Type::Double, "", 0},
    {"position", Type::Double, "", 0},
    {"id", Type::Node, "i", 1},
    {"local-name", Type::String, "f", 0},
    {"namespace-uri", Type::String, "f", 0},
    {"name", Type::String, "f", 0},
    {"string", Type::String, "x", 0},
    {"concat", Type::String, "ss", 2, true},
    {"substring-before", Type::String, "ss", 2},
    {"substring-after", Type::String, "ss", 2},
    {"substring", Type::String, "snn", 2},
    {"string-length", Type::Double, "s", 0},
    {"normalize-space", Type::String, "s", 0},
    {"translate", Type::String, "sss", 3},
    {"boolean", Type::Boolean, "b", 1},
    {"true", Type::Boolean, "", 0},
    {"false", Type::Boolean, "", 0},
    {"lang", Type::Boolean, "s", 1},
    {"number", Type::Double, "x", 0},
    {"sum", Type::Double, "N", 1},
    {"floor", Type::Double, "n", 1},
    {"ceiling", Type::Double, "n", 1},
    {"round", Type::Double, "n", 1},
    // From XPath 2.0.
    {"ends-with", Type::Boolean, "ss", 2},
    {"lower-case", Type::String, "s", 1},
    {"upper-case", Type::String, "s", 1},
    {"exists", Type::Boolean, "C", 1},
    {"empty", Type::Boolean, "C", 1},
    {"matches", Type::Boolean, "sss", 2},
    {"xs:date", Type::Date, "s", 1},
    {"xs:dateTime", Type::Date, "s", 1},
    {"min", Type::Double, "N", 1, false, true},
    {"max", Type::Double, "N", 1, false, true},
    {"avg", Type::Double, "N", 1, false, true},
    // What came with the message.
    {"xpush:header", Type::Untyped, "s", 1},
    {"xpush:key", Type::Untyped, "", 0},
    {"xpush:topic", Type::Untyped, "", 0},
};

// Its index in the table, or -1.
inline int dialect_function_named(Text name) {
    for (const DialectFunction& function : kDialectFunctions)
        if (function.name == name) return &function - kDialectFunctions;
    return -1;
}

}  // namespace xpush

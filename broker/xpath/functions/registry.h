// The one list of functions. A file adds its own by defining a Library:
//
//     Sequence codepoint_equal(Call& call) {
//         if (call[0].empty() || call[1].empty()) return {};
//         return boolean_item(call.text(0) == call.text(1));
//     }
//     const Function kFunctions[] = {
//         {"codepoint-equal(string?, string?) as boolean?", codepoint_equal, kNeverFails},
//     };
//     const Library library(kFunctions);
#pragma once

#include "broker/xpath/model/context.h"

namespace xpush {

struct Call;
struct Variable;

// Where an expression is evaluated.
struct Focus {
    Item item;  // Its type is Type::Item if there is none.
    uint32_t position, size;
    const Variable* variables;
};

enum Trait : uint8_t {
    kNeverFails = 1,         // Raises no error, once its arguments have their types.
    kDefaultsToContext = 2,  // The last parameter may be left out, and is then `.`.
    kVariadic = 4,           // The last parameter may be repeated.
    kReadsRecord = 8,        // Its value differs between messages, whatever its arguments.
    kReadsFocus = 16,        // Reads the context item or its position, whatever its arguments.
    kDefaultsToString = 32,  // With kDefaultsToContext: what is left out is `string(.)`.
};

struct Function {
    // The name (fn: if it has no prefix, dialect: for the 1.0 dialect's own form) and the types,
    // in XPath's syntax but without `xs:`.
    // Parameters after a semicolon are optional: "substring(string?, double; double) as string".
    // Several entries may share a name, if their numbers of parameters differ. The compiler relies
    // on the result's type.
    const char* signature;
    Sequence (*run)(Call& call);
    uint8_t traits = 0;
    int variant = 0;  // For functions that share one `run`.
};

// The arguments have been atomized, promoted and checked as the signature says. An xs:anyURI may
// stand for a string, and an untyped value for a `numeric` has become a double.
struct Call {
    Context& context;
    const Sequence* arguments;
    uint32_t size;
    int variant;
    const Focus& focus;

    Sequence operator[](size_t index) const { return arguments[index]; }
    // The first item, which must exist.
    Item item(size_t index) const { return arguments[index][0]; }
    // Whether the argument was given and is not empty.
    bool has(size_t index) const { return index < size && !arguments[index].empty(); }
    // "" if it was not.
    Text text(size_t index) const { return has(index) ? item(index).text() : Text(""); }
    // An xs:integer, clamped to 62 bits.
    int64_t integer(size_t index) const;
};

struct Library {
    template <size_t Size>
    explicit Library(const Function (&functions)[Size]) : Library({functions, Size}) {}
    explicit Library(Slice<const Function> functions);

    Slice<const Function> functions;
    const Library* next;
};

// Calls a function, a map or an array. Converts and checks the arguments and the result.
Sequence call_function(Context& context, Item function, Slice<const Sequence> arguments);
inline Sequence call_function(Context& context, Item function,
                              std::initializer_list<Sequence> list) {
    return call_function(context, function,
                         Slice<const Sequence>{list.begin(), uint32_t(list.size())});
}
uint32_t arity_of(Item function);

}  // namespace xpush

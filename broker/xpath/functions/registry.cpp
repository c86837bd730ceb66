// Parses the signatures of all libraries, once, and finds functions by name.
// build: cold
#include <algorithm>
#include <cstdlib>

#include "broker/xpath/functions/cursor.h"
#include "broker/xpath/functions/signature.h"
#include "broker/xpath/model/conversions.h"
#include "broker/xpath/syntax/scope.h"

namespace xpush {
namespace {

const Library* last_library = nullptr;

class SignatureParser {
public:
    SignatureParser(const char* text, Arena& arena) : in_(text), arena_(arena) {}

    Signature parse(const Function& function) {
        Signature result{{}, 0, 0, {}, function.run, function.traits, function.variant, false};
        result.name.prefix = "fn";
        result.name.local = word();
        if (in_.take(':')) result.name.prefix = std::exchange(result.name.local, word());
        result.is_dialect = result.name.prefix == "dialect";
        if (result.is_dialect) result.name.prefix = "fn";
        for (const Namespace& standard : standard_namespaces())
            if (standard.prefix == result.name.prefix) result.name.uri = standard.uri;
        expect("(");
        std::vector<Expr*> types;
        bool is_optional = false;
        while (!in_.take(')')) {
            if (in_.take("; ")) is_optional = true;
            else in_.take(", ");
            types.push_back(sequence_type());
            result.fewest += !is_optional;
        }
        result.most = result.has(kVariadic) ? Signature::kUnlimited : types.size();
        result.fewest -= result.has(kDefaultsToContext);
        expect(" as ");
        types.push_back(sequence_type());
        result.types = {arena_.copy(types.data(), types.size()).items, uint32_t(types.size())};
        return result;
    }

private:
    // A mistake in a signature is the programmer's, and shows at the first use of any function.
    void expect(Text text) {
        if (!in_.take(text)) std::abort();
    }

    Text word() {
        const char* start = in_.at;
        while (is_ascii_letter(in_.peek()) || is_ascii_digit(in_.peek()) || in_.peek() == '-')
            ++in_.at;
        return in_.since(start);
    }

    Expr* sequence_type() {
        Expr* type = arena_.make<Expr>();
        type->op = Op::SequenceType;
        type->size = 1;
        type->name = NameTest::any(NodeKind::Any);
        Text name = word();
        if (in_.take('(')) read_kind(name, *type);
        else if ((type->type = atomic_type_named(name)) == Type::Item) std::abort();
        type->occurrence = name == "empty-sequence" ? kNone
                           : in_.take('?')          ? kOptional
                           : in_.take('*')          ? kAnyNumber
                           : in_.take('+')          ? kOneOrMore
                                                    : kOne;
        return type;
    }

    void read_kind(Text name, Expr& type) {
        type.type = name == "item" || name == "empty-sequence" ? Type::Item
                    : name == "map"                            ? Type::Map
                    : name == "array"                          ? Type::Array
                    : name == "function"                       ? Type::Function
                                                               : Type::Node;
        if (name == "element") type.name = NameTest::any(NodeKind::Element);
        if (name == "document-node") type.name = NameTest::any(NodeKind::Document);
        if (in_.take("*)")) return;
        std::vector<Expr*> inner;
        for (; !in_.take(')'); in_.take(", ")) inner.push_back(sequence_type());
        if (type.type == Type::Function) expect(" as "), inner.push_back(sequence_type());
        type.operands = arena_.copy(inner.data(), inner.size());
    }

    TextCursor in_;
    Arena& arena_;
};

Sequence construct(Call& call) {
    if (!call.has(0)) return {};
    return cast(call.context, call.item(0), static_cast<Type>(call.variant));
}

Sequence construct_list(Call& call) {
    if (!call.has(0)) return {};
    return cast_to_list(call.context, call.item(0), static_cast<Type>(call.variant));
}

struct Registry {
    Arena arena;
    std::vector<Signature> signatures;

    Registry() {
        for (const Library* library = last_library; library; library = library->next)
            for (const Function& function : library->functions) add(function);
        for (int number = int(Type::Untyped); number <= int(Type::Error); ++number) {
            if (number == int(Type::Notation)) continue;
            std::string name = name_of(static_cast<Type>(number));
            name += "(anyAtomicType?) as " + name.substr(sizeof "xs") + "?";
            add({arena.copy(name.c_str(), name.size() + 1).items, construct, 0, number});
        }
        add({"xs:NMTOKENS(anyAtomicType?) as NMTOKEN*", construct_list, 0, int(Type::NmToken)});
        add({"xs:IDREFS(anyAtomicType?) as IDREF*", construct_list, 0, int(Type::IdRef)});
        add({"xs:ENTITIES(anyAtomicType?) as ENTITY*", construct_list, 0, int(Type::Entity)});
        std::sort(signatures.begin(), signatures.end(), [](const Signature& a, const Signature& b) {
            return a.name.local < b.name.local;
        });
    }

    void add(const Function& function) {
        signatures.push_back(SignatureParser(function.signature, arena).parse(function));
    }
};

Slice<const Signature> functions_named(Text local) {
    Slice<const Signature> all = all_functions();
    const Signature* first = std::partition_point(
        all.begin(), all.end(), [local](const Signature& each) { return each.name.local < local; });
    uint32_t size = 0;
    while (first + size != all.end() && first[size].name.local == local) ++size;
    return {first, size};
}

}  // namespace

Library::Library(Slice<const Function> functions)
    : functions(functions), next(std::exchange(last_library, this)) {}

int64_t Call::integer(size_t index) const {
    constexpr int64_t kLargest = int64_t{1} << 61;
    Item value = item(index);
    return value.tag ? value.big->sign() * kLargest
                     : std::clamp(value.integer, -kLargest, kLargest);
}

Slice<const Signature> all_functions() {
    // Never freed, for another thread may still be evaluating while the process ends.
    static const Registry* const registry = new Registry;
    return {registry->signatures.data(), static_cast<uint32_t>(registry->signatures.size())};
}

const Signature* find_function(Text uri, Text local, uint32_t arity) {
    for (const Signature& each : functions_named(local))
        if (!each.is_dialect && each.name.uri == uri && each.fewest <= arity && arity <= each.most)
            return &each;
    return nullptr;
}

const Signature* find_dialect_function(Text local) {
    for (const Signature& each : functions_named(local))
        if (each.is_dialect) return &each;
    return nullptr;
}

bool reads_outside(Text uri, Text local) {
    static constexpr Text kNames[] = {
        "available-environment-variables",
        "collection",
        "doc",
        "doc-available",
        "environment-variable",
        "json-doc",
        "load-xquery-module",
        "transform",
        "unparsed-text",
        "unparsed-text-available",
        "unparsed-text-lines",
        "uri-collection",
    };
    return uri == kFunctionNamespace && std::count(std::begin(kNames), std::end(kNames), local);
}

}  // namespace xpush

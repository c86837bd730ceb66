// build: cold
#include "broker/xpath/model/types.h"

#include <iterator>

namespace xpush {
namespace {

constexpr const char* kNames[] = {
    "item()",
    "node()",
    "function(*)",
    "map(*)",
    "array(*)",
    "xs:anyAtomicType",
    "xs:untypedAtomic",
    "xs:string",
    "xs:normalizedString",
    "xs:token",
    "xs:language",
    "xs:NMTOKEN",
    "xs:Name",
    "xs:NCName",
    "xs:ID",
    "xs:IDREF",
    "xs:ENTITY",
    "xs:anyURI",
    "xs:boolean",
    "xs:numeric",
    "xs:double",
    "xs:float",
    "xs:decimal",
    "xs:integer",
    "xs:nonPositiveInteger",
    "xs:negativeInteger",
    "xs:long",
    "xs:int",
    "xs:short",
    "xs:byte",
    "xs:nonNegativeInteger",
    "xs:positiveInteger",
    "xs:unsignedLong",
    "xs:unsignedInt",
    "xs:unsignedShort",
    "xs:unsignedByte",
    "xs:duration",
    "xs:yearMonthDuration",
    "xs:dayTimeDuration",
    "xs:dateTime",
    "xs:dateTimeStamp",
    "xs:date",
    "xs:time",
    "xs:gYearMonth",
    "xs:gYear",
    "xs:gMonthDay",
    "xs:gDay",
    "xs:gMonth",
    "xs:hexBinary",
    "xs:base64Binary",
    "xs:QName",
    "xs:NOTATION",
    "xs:error",
};
static_assert(std::size(kNames) == static_cast<size_t>(Type::Error) + 1);

}  // namespace

const char* name_of(Type type) { return kNames[static_cast<size_t>(type)]; }

Type atomic_type_named(Text local) {
    for (auto type = static_cast<size_t>(Type::AnyAtomic); type < std::size(kNames); ++type)
        if (!local.empty() && kNames[type][3] == local[0] && kNames[type] + 3 == local)
            return static_cast<Type>(type);
    return Type::Item;
}

Type common_type(Type first, Type second) {
    Type base = first < second ? first : second;
    while (!is_a(first, base) || !is_a(second, base))
        base = static_cast<Type>(static_cast<int>(base) - 1);
    return base;
}

Type primitive_of(Type type) {
    if (is_a(type, Type::String)) return Type::String;
    if (is_a(type, Type::Integer)) return Type::Integer;
    return type == Type::DateTimeStamp ? Type::DateTime : type;
}

}  // namespace xpush

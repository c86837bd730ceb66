// The types of items, without schemas.
#pragma once

#include "broker/native/text.h"

namespace xpush {

// Each type is followed by its subtypes, so that a subtype test compares two numbers.
enum class Type : uint8_t {
    Item,
    Node,
    Function,
    Map,
    Array,
    AnyAtomic,
    Untyped,
    String,
    NormalizedString,
    Token,
    Language,
    NmToken,
    Name,
    NcName,
    Id,
    IdRef,
    Entity,
    AnyUri,
    Boolean,
    Numeric,
    Double,
    Float,
    Decimal,
    Integer,
    NonPositiveInteger,
    NegativeInteger,
    Long,
    Int,
    Short,
    Byte,
    NonNegativeInteger,
    PositiveInteger,
    UnsignedLong,
    UnsignedInt,
    UnsignedShort,
    UnsignedByte,
    Duration,
    YearMonthDuration,
    DayTimeDuration,
    DateTime,
    DateTimeStamp,
    Date,
    Time,
    GYearMonth,
    GYear,
    GMonthDay,
    GDay,
    GMonth,
    HexBinary,
    Base64Binary,
    QName,
    Notation,
    Error,  // xs:error, which has no values.
};

constexpr Type last_subtype(Type type) {
    switch (type) {
    case Type::Item:
    case Type::AnyAtomic: return Type::Error;
    case Type::Function: return Type::Array;
    case Type::String:
    case Type::NormalizedString:
    case Type::Token:
    case Type::Name:
    case Type::NcName: return Type::Entity;
    case Type::Numeric:
    case Type::Decimal:
    case Type::Integer:
    case Type::NonNegativeInteger:
    case Type::UnsignedLong:
    case Type::UnsignedInt:
    case Type::UnsignedShort: return Type::UnsignedByte;
    case Type::NonPositiveInteger: return Type::NegativeInteger;
    case Type::Long:
    case Type::Int:
    case Type::Short: return Type::Byte;
    case Type::Duration: return Type::DayTimeDuration;
    case Type::DateTime: return Type::DateTimeStamp;
    default: return type;
    }
}

constexpr bool is_a(Type type, Type base) { return base <= type && type <= last_subtype(base); }
constexpr bool is_atomic(Type type) { return type >= Type::AnyAtomic; }
constexpr bool is_numeric(Type type) { return is_a(type, Type::Numeric); }
// Untyped values, strings and URIs.
constexpr bool is_text(Type type) { return Type::Untyped <= type && type <= Type::AnyUri; }
constexpr bool is_date(Type type) { return Type::DateTime <= type && type <= Type::GMonth; }
constexpr bool is_binary(Type type) {
    return type == Type::HexBinary || type == Type::Base64Binary;
}

// How many items a sequence may have, as a set of the three cases.
enum Occurrence : uint8_t {
    kNone = 1,
    kOne = 2,
    kMany = 4,
    kOptional = kNone | kOne,
    kOneOrMore = kOne | kMany,
    kAnyNumber = kNone | kOne | kMany,
};

// As XPath spells it: "xs:date", "node()".
const char* name_of(Type type);
// The atomic type with this local name, or else Type::Item.
Type atomic_type_named(Text local);
// The nearest type of which both are subtypes.
Type common_type(Type first, Type second);
// The primitive type above an atomic one. xs:integer and the two kinds of duration count as such.
Type primitive_of(Type type);

}  // namespace xpush

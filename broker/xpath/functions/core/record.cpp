// What a filter can know besides the message: its record and the time. Also error() and trace().
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

// Untyped, as a node's value is, so that it compares with numbers and with strings. Among bytes
// that are not UTF-8, all but ASCII are read as U+FFFD.
Sequence value_of_bytes(Context& context, Text bytes) {
    if (!bytes.data()) return {};
    context.spend(bytes.size() / 4);
    if (is_utf8(bytes)) return text_item(bytes, Type::Untyped);
    Output out(context);
    for (char byte : bytes) out << (byte & 0x80 ? U'\uFFFD' : static_cast<char32_t>(byte));
    return out.finish(Type::Untyped);
}

const RecordInfo& record_of(Call& call) {
    if (!call.context.message) call.context.give_up();
    return call.context.message->record;
}

Sequence header(Call& call) {
    Slice<const RecordInfo::Header> headers = record_of(call).headers;
    call.context.spend(headers.size);
    for (uint32_t n = headers.size; n--;)
        if (headers[n].name == call.text(0)) return value_of_bytes(call.context, headers[n].value);
    return {};
}

Sequence key(Call& call) { return value_of_bytes(call.context, record_of(call).key); }
Sequence topic(Call& call) { return value_of_bytes(call.context, record_of(call).topic); }

Sequence now(Call& call) {
    auto type = static_cast<Type>(call.variant);
    return call.context.date(narrowed(call.context.now(), date_kind(type)), type);
}

Sequence implicit_timezone(Call& call) { return call.context.duration({}, Type::DayTimeDuration); }

Sequence error(Call& call) {
    fail(call.has(0) ? Shown(call.item(0).qname->local).chars : "FOER0000", "%s",
         call.has(1) ? Shown(call.text(1)).chars : "the expression called error()");
}

Sequence trace(Call& call) { return call[0]; }

constexpr uint8_t kOfRecord = kNeverFails | kReadsRecord;

const Function kFunctions[] = {
    {"xpush:header(string) as untypedAtomic?", header, kOfRecord},
    {"xpush:key() as untypedAtomic?", key, kOfRecord},
    {"xpush:topic() as untypedAtomic?", topic, kOfRecord},
    {"current-dateTime() as dateTimeStamp", now, kOfRecord, int(Type::DateTimeStamp)},
    {"current-date() as date", now, kOfRecord, int(Type::Date)},
    {"current-time() as time", now, kOfRecord, int(Type::Time)},
    {"implicit-timezone() as dayTimeDuration", implicit_timezone, kNeverFails},
    {"error(; QName?, string, item()*) as item()*", error},
    {"trace(item()*; string) as item()*", trace, kNeverFails},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

#include "broker/xpath/model/conversions.h"

#include <charconv>
#include <cmath>
#include <cstdlib>

#include "broker/xpath/model/nodes.h"

namespace xpush {
namespace {

void add_atoms(Context& context, Sequence sequence, SequenceBuilder& atoms) {
    context.check_stack();
    context.spend(1 + sequence.size());
    for (Item item : sequence) {
        if (item.type == Type::Node) atoms.add(atom_of(context, item));
        else if (is_atomic(item.type)) atoms.add(item);
        else if (item.type != Type::Array)
            fail("FOTY0013", "a map or a function has no atomic value");
        else
            for (Sequence member : item.array()) add_atoms(context, member, atoms);
    }
}

void write_hex(Text bytes, std::string& out) {
    for (uint8_t byte : bytes)
        for (int half : {byte >> 4, byte & 15}) out += "0123456789ABCDEF"[half];
}

void write_base64(Text bytes, std::string& out) {
    static constexpr char kDigits[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (size_t at = 0; at < bytes.size(); at += 3) {
        Text group = bytes.substr(at, 3);
        uint32_t bits = 0;
        for (size_t n = 0; n < 3; ++n)
            bits = bits << 8 | (n < group.size() ? uint8_t(group[n]) : 0);
        for (size_t n = 0; n < 4; ++n)
            out += n <= group.size() ? kDigits[bits >> (18 - 6 * n) & 63] : '=';
    }
}

}  // namespace

Item atom_of(Context& context, Item node) {
    if (node.tag) return text_item(value_of(context, node));
    const Document& tree = context.tree_of(node);
    bool is_string = tree.nodes[node.size].kind >= NodeKind::Comment;
    return text_item(tree.value(node.size), is_string ? Type::String : Type::Untyped);
}

Sequence atomized(Context& context, Sequence sequence) {
    if (sequence.is_single() && sequence[0].type == Type::Node)
        return atom_of(context, sequence[0]);
    uint32_t size = sequence.size(), atomic = 0;
    while (atomic < size && is_atomic(sequence[atomic].type)) ++atomic;
    context.spend(atomic / 2);
    if (atomic == size) return sequence;
    SequenceBuilder atoms(context);
    atoms.reserve(size);
    add_atoms(context, sequence, atoms);
    return atoms.finish();
}

Text string_of(Context& context, Item item) {
    if (is_text(item.type)) return item.text();
    if (item.type == Type::Node) return value_of(context, item);
    if (item.type == Type::Boolean) return item.boolean ? "true" : "false";
    if (!is_atomic(item.type))
        fail("FOTY0014", "a map, an array or a function has no string value");
    std::string out;
    if (item.is(Type::Decimal)) {
        write_decimal(item.decimal(), out);
    } else if (is_numeric(item.type)) {
        write_double(item.number, item.type, out);
    } else if (item.is(Type::Duration)) {
        write_duration(*item.duration, duration_kind(item.type), out);
    } else if (is_date(item.type)) {
        write_date_time(*item.date, date_kind(item.type), out);
    } else if (is_binary(item.type)) {
        context.require_memory(4 * size_t{item.size});
        (item.type == Type::HexBinary ? write_hex : write_base64)(item.text(), out);
    } else {
        if (!item.qname->prefix.empty()) out.append(item.qname->prefix) += ':';
        out += item.qname->local;
    }
    context.spend(16 + out.size());
    return context.copy(out);
}

double read_item(Context& context, Item item, Reading reading) {
    if (reading == Reading::Number && is_numeric(item.type)) return item.to_double();
    if (reading == Reading::Number && item.type == Type::Boolean) return item.boolean;
    Text text =
        item.is_message_node() ? context.message->value(item.size) : string_of(context, item);
    context.spend(4 + text.size() / 4);
    return read_as(reading, text);
}

bool truth_of(Sequence sequence) {
    if (sequence.empty()) return false;
    Item first = sequence[0];
    if (first.type == Type::Node) return true;
    if (!sequence.is_single())
        fail("FORG0006", "a sequence of %u values is neither true nor false", sequence.size());
    if (first.type == Type::Boolean) return first.boolean;
    if (is_text(first.type)) return first.size;
    if (first.is(Type::Decimal)) return first.tag || first.integer;
    if (is_numeric(first.type)) return first.number < 0 || first.number > 0;
    fail("FORG0006", "a value of the type %s is neither true nor false", name_of(first.type));
}

DateKind date_kind(Type type) {
    if (type == Type::DateTime) return DateKind::DateTime;
    return static_cast<DateKind>(static_cast<int>(type) - static_cast<int>(Type::DateTimeStamp));
}

DurationKind duration_kind(Type type) {
    return static_cast<DurationKind>(static_cast<int>(type) - static_cast<int>(Type::Duration));
}

void write_double(double value, Type type, std::string& out) {
    if (std::isnan(value)) return void(out += "NaN");
    if (std::signbit(value)) out += '-', value = -value;
    if (std::isinf(value) || !value) return void(out += value ? "INF" : "0");
    char buffer[32] = {};
    constexpr auto kFormat = std::chars_format::scientific;
    if (type == Type::Float) std::to_chars(buffer, buffer + 31, static_cast<float>(value), kFormat);
    else std::to_chars(buffer, buffer + 31, value, kFormat);
    const char* mark = std::strchr(buffer, 'e');
    int exponent = std::atoi(mark + 1);
    std::string digits(1, buffer[0]);
    if (buffer[1] == '.') digits.append(buffer + 2, mark - buffer - 2);
    if (exponent < -6 || exponent >= 6) {
        if (digits.size() == 1) digits += '0';
        out.append(digits.insert(1, ".")).append("E").append(std::to_string(exponent));
    } else if (exponent < 0) {
        out.append("0.").append(-exponent - 1, '0').append(digits);
    } else if (size_t whole = exponent + 1; digits.size() <= whole) {
        out.append(digits).append(whole - digits.size(), '0');
    } else {
        out.append(digits.insert(whole, "."));
    }
}

}  // namespace xpush

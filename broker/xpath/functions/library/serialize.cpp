// serialize(), and its methods json and adaptive.
// build: cold
#include <cmath>

#include "broker/xpath/functions/library/json.h"
#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/functions/library/serialization.h"
#include "broker/xpath/model/nodes.h"

namespace xpush::library {
namespace {

class ValueWriter {
public:
    ValueWriter(const SerializationParameters& parameters, Output& out)
        : parameters_(parameters), context_(out.context), out_(out) {}

    void write_json(Sequence value) {
        context_.check_stack();
        if (value.size() > 1) return write_json_sequence(value);
        if (value.empty()) return void(out_ << "null");
        Item item = value[0];
        if (item.type == Type::Map) return write_json_object(*item.map);
        if (item.type == Type::Array) return write_array(item, &ValueWriter::write_json);
        if (item.type == Type::Function) fail("SERE0021", "JSON has no functions");
        bool is_not_finite = is_numeric(item.type) && !std::isfinite(item.to_double());
        bool is_leaf = item.type == Type::Node && kind_of(context_, item) > NodeKind::Element;
        if (parameters_.is_lenient && (is_not_finite || is_leaf))
            return write_mapped_string(string_of(context_, item));
        if (is_not_finite) fail("SERE0020", "JSON has no NaN or infinity");
        if (is_numeric(item.type) || item.type == Type::Boolean)
            return void(out_ << string_of(context_, item));
        if (item.type != Type::Node) return write_mapped_string(string_of(context_, item));
        Output markup(context_);
        serialize_as_markup(item, parameters_.method_in_json, {}, markup);
        write_mapped_string(markup.text());
    }

    void write_adaptive(Sequence items, Text separator) {
        context_.check_stack();
        for (uint32_t n = 0; n < items.size(); ++n)
            out_ << (n ? separator : ""), write_adaptive_item(items[n]);
    }

private:
    void write_json_sequence(Sequence items) {
        if (!parameters_.is_lenient) fail("SERE0023", "JSON has no sequences: use an array");
        for (uint32_t n = 0; n < items.size(); ++n) out_ << (n ? ',' : '['), write_json(items[n]);
        out_ << ']';
    }

    void write_array(Item array, void (ValueWriter::*write_member)(Sequence)) {
        out_ << '[';
        for (uint32_t n = 0; n < array.size; ++n)
            out_ << (n ? "," : ""), (this->*write_member)(array.members[n]);
        out_ << ']';
    }

    void write_mapped_string(Text text) {
        if (!parameters_.character_map) return write_json_string(text, false, out_);
        out_ << '"';
        for (TextCursor in(text); !in.done();) {
            const char* start = in.at;
            next_character(in.at, in.end);
            Output quoted(context_);
            write_json_string(in.since(start), false, quoted);
            const Sequence* mapped =
                find_in_map(context_, *parameters_.character_map, text_item(in.since(start)));
            out_ << (mapped ? (*mapped)[0].text()
                            : quoted.text().substr(1, quoted.text().size() - 2));
        }
        out_ << '"';
    }

    void write_json_object(const Map& map) {
        MapBuilder seen(context_);
        const char* separator = "";
        out_ << '{';
        for (const MapEntry& entry : entries_of(context_, map)) {
            Item key = text_item(string_of(context_, entry.key));
            if (seen.find(key) && !parameters_.allows_duplicate_names)
                fail("SERE0022", "two keys are written '%s'", Shown(key.text()).chars);
            seen.put(key, {});
            out_ << std::exchange(separator, ",");
            write_mapped_string(key.text()), out_ << ':', write_json(entry.value);
        }
        out_ << '}';
    }

    void write_nested(Sequence value) {
        out_ << (value.is_single() ? "" : "("), write_adaptive(value, ","),
            out_ << (value.is_single() ? "" : ")");
    }

    void write_adaptive_map(const Map& map) {
        const char* separator = "";
        out_ << "map{";
        for (const MapEntry& entry : entries_of(context_, map)) {
            out_ << std::exchange(separator, ",");
            write_adaptive_item(entry.key), out_ << ':', write_nested(entry.value);
        }
        out_ << '}';
    }

    void write_function(const FunctionItem& function) {
        const QName* name = function.name;
        if (!name) out_ << "(anonymous-function)";
        else if (name->uri == kFunctionsUri) out_ << "fn:" << name->local;
        else if (name->uri == "http://www.w3.org/2001/XMLSchema") out_ << "xs:" << name->local;
        else if (name->uri.substr(0, kFunctionsUri.size()) == kFunctionsUri)
            out_ << name->uri.substr(kFunctionsUri.size() + 1) << ':' << name->local;
        else out_ << "Q{" << name->uri << '}' << name->local;
        out_.number("#%lld", function.arity);
    }

    // As an XPath literal, which always has an exponent.
    void write_finite_double(Item value) {
        Text text = string_of(context_, value);
        if (size_t letter = text.find('E'); letter != Text::npos)
            return void(out_ << text.substr(0, letter) << 'e' << text.substr(letter + 1));
        Decimal exact = *shortest_decimal_of(std::fabs(value.number));
        std::string digits;
        write_decimal({exact.coefficient, 0}, digits);
        int exponent = digits.size() - 1 - exact.scale;
        Text fraction = Text(digits).substr(0, digits.find_last_not_of('0') + 1);
        out_ << (text[0] == '-' ? "-" : "") << digits[0] << '.'
             << (fraction.size() > 1 ? fraction.substr(1) : "0");
        out_.number("e%lld", exponent);
    }

    void write_adaptive_value(Item value) {
        Text text = string_of(context_, value);
        Type type = value.is(Type::Duration) ? Type::Duration : primitive_of(value.type);
        if (is_text(type)) {
            out_ << '"';
            for (char c : text) c == '"' ? out_ << "\"\"" : out_ << c;
            out_ << '"';
        } else if (type == Type::Double && std::isfinite(value.number)) {
            write_finite_double(value);
        } else if (type == Type::Boolean || type == Type::Double || value.is(Type::Decimal)) {
            out_ << text << (type == Type::Boolean ? "()" : "");
        } else if (type == Type::QName) {
            out_ << "Q{" << value.qname->uri << '}' << value.qname->local;
        } else {
            out_ << name_of(type) << "(\"" << text << "\")";
        }
    }

    void write_adaptive_item(Item item) {
        if (item.type == Type::Map) return write_adaptive_map(*item.map);
        if (item.type == Type::Array) return write_array(item, &ValueWriter::write_nested);
        if (item.type == Type::Function) return write_function(*item.function);
        if (item.type != Type::Node) return write_adaptive_value(item);
        NodeKind kind = kind_of(context_, item);
        if (kind == NodeKind::Attribute || kind == NodeKind::Namespace)
            return serialize_attribute(item, parameters_, out_);
        serialize_as_markup(item, Method::Xml, parameters_, out_);
    }

    const SerializationParameters& parameters_;
    Context& context_;
    Output& out_;
};

Sequence serialize(Call& call) {
    auto parameters = call.has(1) ? SerializationParameters(call.context, call.item(1))
                                  : SerializationParameters();
    Output out(call.context);
    if (parameters.method == Method::Json) ValueWriter(parameters, out).write_json(call[0]);
    else if (parameters.method != Method::Adaptive)
        serialize_as_markup(call[0], parameters.method, parameters, out);
    else
        ValueWriter(parameters, out)
            .write_adaptive(call[0],
                            parameters.item_separator.data() ? parameters.item_separator : "\n");
    return out.finish();
}

const Function kFunctions[] = {{"serialize(item()*; item()?) as string", serialize}};
const Library registration(kFunctions);

}  // namespace

Text selected_json(Context& context, Item value) {
    SerializationParameters parameters;
    parameters.is_lenient = true;
    Output out(context);
    ValueWriter(parameters, out).write_json(value);
    return out.finish().text();
}

}  // namespace xpush::library

// The parameters of serialize(), and its XML method.
#pragma once

#include "broker/xpath/functions/library/support.h"

namespace xpush::library {

enum class Method { Xml, Text, Json, Adaptive };

struct SerializationParameters {
    SerializationParameters() = default;
    // From a map, or from an output:serialization-parameters element.
    SerializationParameters(Context& context, Item given);

    Method method = Method::Xml, method_in_json = Method::Xml;
    bool indents = false, omits_declaration = true, allows_duplicate_names = false;
    // For the JSON of `select`: a sequence is an array, NaN and the infinities are strings, and a
    // node other than an element or a document is its value.
    bool is_lenient = false;
    // Each of these has no data() unless it is given.
    Text item_separator, standalone, doctype_system, doctype_public, encoding, version;
    Sequence cdata_elements, unindented_elements;  // Of QNames.
    const Map* character_map = nullptr;
};

// A map or an array as `select` gives it.
Text selected_json(Context& context, Item value);
// Writes a sequence by the method Xml or Text.
void serialize_as_markup(Sequence items, Method method, const SerializationParameters& parameters,
                         Output& out);
// name="value", of an attribute or a namespace node.
void serialize_attribute(Item node, const SerializationParameters& parameters, Output& out);

}  // namespace xpush::library

// build: cold
#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/functions/library/serialization.h"
#include "broker/xpath/model/nodes.h"

namespace xpush::library {
namespace {

constexpr Text kOutputUri = "http://www.w3.org/2010/xslt-xquery-serialization";

struct Parameter {
    const char* name;
    Type type;
};
// Those that change nothing here are still checked.
constexpr Parameter kParameters[] = {
    {"allow-duplicate-names", Type::Boolean},
    {"byte-order-mark", Type::Boolean},
    {"cdata-section-elements", Type::QName},
    {"doctype-public", Type::String},
    {"doctype-system", Type::String},
    {"encoding", Type::String},
    {"escape-uri-attributes", Type::Boolean},
    {"html-version", Type::Decimal},
    {"include-content-type", Type::Boolean},
    {"indent", Type::Boolean},
    {"item-separator", Type::String},
    {"json-node-output-method", Type::String},
    {"media-type", Type::String},
    {"method", Type::String},
    {"normalization-form", Type::String},
    {"omit-xml-declaration", Type::Boolean},
    {"standalone", Type::Boolean},
    {"suppress-indentation", Type::QName},
    {"undeclare-prefixes", Type::Boolean},
    {"use-character-maps", Type::Map},
    {"version", Type::String},
};

void require(bool holds, Text name) {
    if (!holds)
        fail("SEPM0017", "the serialization parameter '%s' is malformed or not supported",
             Shown(name).chars);
}

// Turns the element form of the parameters into the map form.
class ElementReader {
public:
    ElementReader(Context& context, Item root)
        : context_(context), root_(root), tree_(context.tree_of(root)) {}

    Item read() {
        QName root = name_of(context_, root_);
        if (kind_of(context_, root_) != NodeKind::Element || root.uri != kOutputUri ||
            root.local != "serialization-parameters")
            fail("XPTY0004",
                 "the parameters of serialize() are a map or an output:serialization-parameters");
        MapBuilder map(context_);
        for (uint32_t node : children(root_.size, NodeKind::Element)) {
            QName given = name(node);
            if (given.uri != kOutputUri && !given.uri.empty()) continue;
            const Parameter* known = kParameters;
            while (known < std::end(kParameters) && given.local != known->name) ++known;
            require(known < std::end(kParameters) && !given.uri.empty() &&
                        !map.find(text_item(given.local)),
                    given.local);
            map.put(text_item(given.local), value_of_parameter(node, known->type));
        }
        return map.finish();
    }

private:
    QName name(uint32_t node) { return name_of(context_, node_item(node, root_.tree)); }

    Slice<const uint32_t> children(uint32_t parent, NodeKind kind) {
        List<uint32_t> found(context_);
        for (uint32_t node = parent + 1; node < tree_.nodes[parent].end;
             node = tree_.nodes[node].end, context_.spend(4))
            if (tree_.nodes[node].kind == kind) found.add(node);
        return found.slice();
    }

    // The element must have just `count` attributes.
    Text attribute(uint32_t element, Text local, uint32_t count) {
        Slice<const uint32_t> all = children(element, NodeKind::Attribute);
        Text value;
        for (uint32_t node : all)
            if (name(node).local == local) value = tree_.value(node);
        require(all.size == count && value.data(), name(element).local);
        context_.spend(value.size());
        return value;
    }

    Sequence names_in(Text list, uint32_t element) {
        SequenceBuilder names(context_);
        for (TextCursor in(list); in.skip_spaces(), !in.done();) {
            Text spelled = in.rest().substr(0, in.rest().find_first_of(" \t\r\n"));
            in.at += spelled.size();
            QName listed;
            require(split_qname(spelled, listed), spelled);
            for (Item binding : namespaces_of(context_, node_item(element, root_.tree)))
                if (name_of(context_, binding).local == listed.prefix)
                    listed.uri = value_of(context_, binding);
            names.add(context_.qname(listed));
        }
        return names.finish();
    }

    Item character_map(uint32_t element) {
        MapBuilder map(context_);
        require(children(element, NodeKind::Attribute).empty(), name(element).local);
        for (uint32_t node : children(element, NodeKind::Element)) {
            Item character = text_item(attribute(node, "character", 2));
            require(name(node).local == "character-map" && name(node).uri == kOutputUri &&
                        !map.find(character),
                    name(node).local);
            map.put(character, text_item(attribute(node, "map-string", 2)));
        }
        return map.finish();
    }

    Sequence value_of_parameter(uint32_t element, Type type) {
        if (type == Type::Map) return character_map(element);
        Text value = attribute(element, "value", 1), word = without_outer_spaces(value);
        if (type == Type::QName) return names_in(value, element);
        if (type == Type::Boolean && (word == "yes" || word == "no"))
            return boolean_item(word == "yes");
        return word == "omit" && name(element).local == "standalone"
                   ? Sequence()
                   : text_item(value, Type::Untyped);
    }

    Context& context_;
    Item root_;
    const Document& tree_;
};

Sequence converted(Context& context, const Options& options, Parameter parameter, Sequence value) {
    if (parameter.type != Type::QName)
        return options.convert(parameter.name, value, parameter.type);
    Sequence names = atomized(context, value);
    for (Item name : names) context.spend(4), options.convert(parameter.name, name, Type::QName);
    return names;
}

void check_character_map(Context& context, const Map& map) {
    for (const MapEntry& entry : entries_of(context, map)) {
        if (!is_text(entry.key.type) || !entry.value.is_single() || !is_text(entry.value[0].type))
            fail("XPTY0004", "a character map is from strings to strings");
        require(entry.key.size <= 4 && count_characters(entry.key.text()) == 1,
                "use-character-maps");
    }
}

Method method_named(Text name) {
    if (name == "json") return Method::Json;
    if (name == "adaptive") return Method::Adaptive;
    if (name == "text") return Method::Text;
    if (!name.data() || name == "xml") return Method::Xml;
    fail("SEPM0016", "the output methods are xml, text, json and adaptive, not '%s'",
         Shown(name).chars);
}

}  // namespace

SerializationParameters::SerializationParameters(Context& context, Item given) {
    if (given.type != Type::Map && given.type != Type::Node)
        fail("XPTY0004", "the parameters of serialize() are a map or an element");
    Options options(context,
                    given.type == Type::Map ? given : ElementReader(context, given).read());
    MapBuilder checked(context);
    for (Parameter parameter : kParameters)
        if (const Sequence* value = options.find(parameter.name); value && !value->empty())
            checked.put(text_item(parameter.name), converted(context, options, parameter, *value));
    auto get = [&](const char* name) {
        const Sequence* value = checked.find(text_item(name));
        return value ? *value : Sequence();
    };
    auto text = [&](const char* name) {
        return get(name).empty() ? Text() : string_of(context, get(name)[0]);
    };
    method = method_named(text("method"));
    method_in_json = method_named(text("json-node-output-method"));
    require(method_in_json <= Method::Text, "json-node-output-method");
    require(get("normalization-form").empty() || text("normalization-form") == "none",
            "normalization-form");
    indents = text("indent") == "true";
    omits_declaration = text("omit-xml-declaration") != "false";
    allows_duplicate_names = text("allow-duplicate-names") == "true";
    if (!get("standalone").empty()) standalone = text("standalone") == "true" ? "yes" : "no";
    item_separator = text("item-separator"), encoding = text("encoding"), version = text("version");
    doctype_system = text("doctype-system"), doctype_public = text("doctype-public");
    cdata_elements = get("cdata-section-elements"),
    unindented_elements = get("suppress-indentation");
    if (!get("use-character-maps").empty())
        check_character_map(context, *(character_map = get("use-character-maps")[0].map));
}

}  // namespace xpush::library

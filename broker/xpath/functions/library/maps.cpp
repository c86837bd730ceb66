// Maps, and the functions on them.
// build: cold
#include <cmath>

#include "broker/xpath/functions/library/map_builder.h"
#include "broker/xpath/functions/library/support.h"
#include "broker/xpath/model/operators.h"

namespace xpush {

struct Map::Node {
    MapEntry entry;
    const Node* children[2];
    uint64_t hash;
    uint32_t place;
    bool is_present;  // A removed entry's node stays, for the sake of those below it.
};

namespace {

bool is_exactly(Decimal decimal, double number) {
    MaybeDecimal exact = decimal_of(number);
    return exact && !compare(*exact, decimal);
}

// op:same-key, which unlike `eq` neither rounds nor assumes a time zone.
bool same_key(Item left, Item right) {
    if (!library::same_value(left, right)) return false;
    if (is_date(left.type)) return left.date->has_zone() == right.date->has_zone();
    if (!is_numeric(left.type) || is_nan(left) ||
        (left.is(Type::Decimal) && right.is(Type::Decimal)))
        return true;
    if (right.is(Type::Decimal)) std::swap(left, right);
    return left.is(Type::Decimal) ? is_exactly(left.decimal(), right.number)
                                  : left.number == right.number;
}

uint64_t hash_of_key(Context& context, Item key) {
    context.spend(8 + (is_text(key.type) || is_binary(key.type) ? key.size / 4 : 0));
    if (!is_numeric(key.type)) return hash_of(key);
    double number = key.to_double() + 0.0;
    if (key.is(Type::Decimal) && !is_short(key.decimal()) && !is_exactly(key.decimal(), number))
        return hash_text(bytes_of(normalized(key.decimal()).coefficient));
    return std::isnan(number) ? 0 : hash_text(bytes_of(number));
}

bool holds(Context& context, const Map::Node& node, Item key, uint64_t hash) {
    context.spend(2);
    return node.hash == hash && same_key(node.entry.key, key);
}

}  // namespace

const Sequence* find_in_map(Context& context, const Map& map, Item key) {
    uint64_t hash = hash_of_key(context, key), path = hash;
    for (const Map::Node* node = map.root; node; node = node->children[path & 1], path >>= 1)
        if (holds(context, *node, key, hash))
            return node->is_present ? &node->entry.value : nullptr;
    return nullptr;
}

Slice<const MapEntry> entries_of(Context& context, const Map& map) {
    context.spend(4 * map.places + 4);
    auto* entries = context.allocate_array<MapEntry>(map.places + 1);
    for (uint32_t place = 0; place < map.places; ++place) entries[place].key.type = Type::Item;
    List<const Map::Node*> waiting(context);
    if (map.root) waiting.add(map.root);
    while (waiting.size) {
        const Map::Node& node = *waiting[--waiting.size];
        if (node.is_present) entries[node.place] = node.entry;
        for (const Map::Node* child : node.children)
            if (child) waiting.add(child);
    }
    uint32_t size = 0;
    for (uint32_t place = 0; place < map.places; ++place)
        if (entries[place].key.type != Type::Item) entries[size++] = entries[place];
    return {entries, size};
}

Item make_map(Context& context, Slice<const MapEntry> entries) {
    MapBuilder map(context);
    for (const MapEntry& entry : entries) {
        if (map.find(entry.key))
            fail("XQDY0137", "the key '%s' is given twice",
                 Shown(string_of(context, entry.key)).chars);
        map.put(entry.key, entry.value);
    }
    return map.finish();
}

// The node for a key, which no other map shares.
Map::Node& MapBuilder::own_node(Item key) {
    uint64_t hash = hash_of_key(context_, key), path = hash;
    for (const Map::Node** link = &map_.root;; path >>= 1) {
        if (!*link) *link = context_.make(Map::Node{{key, {}}, {}, hash, 0, false});
        else if (shares_nodes_) *link = context_.make(**link);
        auto& node = const_cast<Map::Node&>(**link);
        if (holds(context_, node, key, hash)) return node;
        link = &node.children[path & 1];
    }
}

void MapBuilder::put(Item key, Sequence value) {
    Map::Node& node = own_node(key);
    node.entry = {key, value};
    if (!std::exchange(node.is_present, true)) ++map_.size, node.place = map_.places++;
}

void MapBuilder::remove(Item key) {
    if (find(key)) own_node(key).is_present = false, --map_.size;
}

Item MapBuilder::finish() { return map_item(context_.make(map_)); }

const Sequence* Options::find(const char* name) const {
    return map_ ? find_in_map(context_, *map_, text_item(name)) : nullptr;
}

Item Options::convert(const char* name, Sequence value, Type type) const {
    if (is_atomic(type)) value = atomized(context_, value);
    if (value.is_single() &&
        (value[0].type == Type::Untyped || (value[0].type == Type::AnyUri && type == Type::String)))
        return cast(context_, value[0], type);
    if (!value.is_single() || !value[0].is(type))
        fail("XPTY0004", "the option '%s' must be one %s", name, name_of(type));
    return value[0];
}

bool Options::flag(const char* name, bool otherwise) const {
    const Sequence* value = find(name);
    return value ? convert(name, *value, Type::Boolean).boolean : otherwise;
}

int Options::choice(const char* name, std::initializer_list<const char*> choices,
                    int otherwise) const {
    const Sequence* value = find(name);
    if (!value) return otherwise;
    Text text = convert(name, *value, Type::String).text();
    for (const char* const& choice : choices)
        if (text == choice) return &choice - choices.begin();
    fail("FOJS0005", "the option '%s' cannot be '%s'", name, Shown(text).chars);
}

namespace library {
namespace {

const Map& map_in(Call& call) { return *call.item(0).map; }

Sequence merge(Call& call) {
    enum Duplicates { kReject, kUseFirst, kUseLast, kUseAny, kCombine };
    Context& context = call.context;
    int duplicates =
        Options(context, call.size > 1 ? call[1] : Sequence())
            .choice("duplicates", {"reject", "use-first", "use-last", "use-any", "combine"},
                    kUseFirst);
    // Adding a few entries to a large map, as a fold does, must not copy it.
    Sequence maps = call[0];
    bool extends_first = maps.size() == 2 && maps[0].map->size > maps[1].map->size;
    MapBuilder result(context, extends_first ? *maps[0].map : Map{});
    for (uint32_t n = extends_first; n < maps.size(); ++n) {
        for (const MapEntry& entry : entries_of(context, *maps[n].map)) {
            const Sequence* old = result.find(entry.key);
            if (!old || duplicates == kUseLast) {
                result.put(entry.key, entry.value);
            } else if (duplicates == kCombine) {
                SequenceBuilder both(context);
                both.append(*old), both.append(entry.value);
                result.put(entry.key, both.finish());
            } else if (duplicates == kReject) {
                fail("FOJS0003", "the key '%s' is given twice",
                     Shown(string_of(context, entry.key)).chars);
            }
        }
    }
    return result.finish();
}

Sequence size(Call& call) { return integer_item(map_in(call).size); }

Sequence keys(Call& call) {
    SequenceBuilder result(call.context);
    for (const MapEntry& entry : entries_of(call.context, map_in(call))) result.add(entry.key);
    return result.finish();
}

Sequence contains(Call& call) {
    return boolean_item(find_in_map(call.context, map_in(call), call.item(1)));
}

Sequence get(Call& call) {
    const Sequence* value = find_in_map(call.context, map_in(call), call.item(1));
    return value ? *value : Sequence();
}

void find_below(Context& context, Sequence input, Item key, List<Sequence>& found) {
    context.check_stack();
    context.spend(1 + input.size());
    for (Item item : input) {
        if (item.type == Type::Array)
            for (Sequence member : item.array()) find_below(context, member, key, found);
        if (item.type != Type::Map) continue;
        if (const Sequence* value = find_in_map(context, *item.map, key)) found.add(*value);
        for (const MapEntry& entry : entries_of(context, *item.map))
            find_below(context, entry.value, key, found);
    }
}

Sequence find(Call& call) {
    List<Sequence> found(call.context);
    find_below(call.context, call[0], call.item(1), found);
    return array_item(found.slice());
}

Sequence put(Call& call) {
    MapBuilder result(call.context, map_in(call));
    result.put(call.item(1), call[2]);
    return result.finish();
}

Sequence entry(Call& call) {
    MapBuilder result(call.context);
    result.put(call.item(0), call[1]);
    return result.finish();
}

Sequence remove(Call& call) {
    MapBuilder result(call.context, map_in(call));
    for (Item key : call[1]) result.remove(key);
    return result.finish();
}

Sequence for_each(Call& call) {
    SequenceBuilder result(call.context);
    for (const MapEntry& entry : entries_of(call.context, map_in(call)))
        result.append(call_function(call.context, call.item(1), {entry.key, entry.value}));
    return result.finish();
}

const Function kFunctions[] = {
    {"map:merge(map(*)*; map(*)) as map(*)", merge},
    {"map:size(map(*)) as integer", size, kNeverFails},
    {"map:keys(map(*)) as anyAtomicType*", keys, kNeverFails},
    {"map:contains(map(*), anyAtomicType) as boolean", contains, kNeverFails},
    {"map:get(map(*), anyAtomicType) as item()*", get, kNeverFails},
    {"map:find(item()*, anyAtomicType) as array(*)", find, kNeverFails},
    {"map:put(map(*), anyAtomicType, item()*) as map(*)", put, kNeverFails},
    {"map:entry(anyAtomicType, item()*) as map(*)", entry, kNeverFails},
    {"map:remove(map(*), anyAtomicType*) as map(*)", remove, kNeverFails},
    {"map:for-each(map(*), function(anyAtomicType, item()*) as item()*) as item()*", for_each},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace library
}  // namespace xpush

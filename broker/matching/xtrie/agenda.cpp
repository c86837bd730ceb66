#include "broker/matching/xtrie/agenda.h"

#include <algorithm>

namespace xpush::matching::xtrie {
namespace {

// Each field is read at every matching of its substring, and no filter pays for that.
constexpr uint32_t kMostFields = 8;
// Elements are read as numbers only if that reads the message no more than so many times.
constexpr size_t kMostReadings = 32;
// To step over a row of another level counts against no filter, so few rows may have that.
constexpr uint32_t kSkippedLevels = 32;
constexpr size_t kKeptItems = 1 << 20;

}  // namespace

void Agenda::begin() {
    ++walk_;
    entries_.reset(kKeptItems), lists_.reset(kKeptItems);
    fields_.resize(1);
    if (values_.size()) values_.clear(), arena_.clear();
}

inline uint32_t Agenda::new_list() {
    lists_.push({});
    return lists_.size() - 1;
}

void Agenda::add(uint32_t number, const Row& row) {
    Substring& substring = *row.substring;
    if (substring.listed_in != walk_) substring.list = new_list(), substring.listed_in = walk_;
    uint32_t chosen =
        row.is_tested() ? narrowest_list(substring.list, row.condition()) : substring.list;
    List& list = lists_[chosen];
    if (list.size == list.capacity) {
        list.capacity = 2 * list.size + 2;
        Entry* moved = entries_.extend(list.capacity);
        std::copy_n(entries_.data() + list.start, list.size, moved);
        list.start = moved - entries_.data();
    }
    entries_[list.start + list.size++] = {number,
                                          row.level <= kSkippedLevels ? row.level : kAnyLevel};
}

Agenda::ListedValue* Agenda::find_value(uint64_t hash, uint32_t field, Text constant) const {
    return values_.find(hash, [&](const ListedValue& value) {
        return value.field == field && value.constant == constant;
    });
}

// Of several values that a row asks for, it goes under the one with the fewest rows. If it asks for
// none, it goes in the `general` list of its substring.
uint32_t Agenda::narrowest_list(uint32_t general, Op condition) {
    uint32_t best = general;
    for_each_equality(context_.parts, condition, [&](const Equality& equality) {
        uint32_t field = field_for(general, equality);
        if (!field) return;
        fields_[field].longest =
            std::max<uint32_t>(fields_[field].longest, equality.constant.size());
        uint64_t hash = combine(hash_text(equality.constant), field);
        ListedValue* value = find_value(hash, field, equality.constant);
        if (!value) {
            value = arena_.make<ListedValue>(field, new_list(), equality.constant);
            values_.insert(hash, value);
        }
        if (best == general || lists_[value->list].size < lists_[best].size) best = value->list;
    });
    return best;
}

// 0 if the substring can have no such field.
uint32_t Agenda::field_for(uint32_t general, const Equality& equality) {
    uint32_t& first = lists_[general].first_field;
    uint32_t count = 0;
    for (uint32_t field = first; field; field = fields_[field].next, ++count)
        if (fields_[field].place == equality.place &&
            fields_[field].is_number == equality.is_number)
            return field;
    if (count == kMostFields) return 0;
    if (equality.is_number && equality.place == Equality::kOwnValue && nests_heavily()) return 0;
    fields_.push({equality.place, equality.is_number, 0, first});
    return first = fields_.size() - 1;
}

// Nested elements repeat their text. What reads much of it must count against a filter.
bool Agenda::nests_heavily() {
    const Document& document = context_.document;
    if (std::exchange(nesting_measured_in_, document.serial) == document.serial)
        return nests_heavily_;
    size_t length = 0;
    for (const tape::Node& node : Slice<const tape::Node>{document.nodes, document.count})
        if (node.kind == NodeKind::Element) length += node.length;
    return nests_heavily_ = length > kMostReadings * document.nodes[0].length;
}

void Agenda::read_field(uint32_t field, uint32_t node) {
    const Document& document = context_.document;
    NameTest place = fields_[field].place;
    if (place == Equality::kOwnValue) return look_up(field, node);
    for (uint32_t child = node + 1; child < document.nodes[node].end;
         child = document.nodes[child].end)
        if (document.passes(child, place)) look_up(field, child);
}

void Agenda::look_up(uint32_t field, uint32_t node) {
    bool is_number = fields_[field].is_number;
    double number = is_number ? context_.number(node) + 0.0 : 0;  // The sum turns -0 into 0.
    Text key = is_number ? bytes_of(number) : context_.document.value(node);
    if (key.size() > fields_[field].longest) return;
    ListedValue* value = find_value(combine(hash_text(key), field), field, key);
    if (value && lists_[value->list].size) found_.push(value->list);
}

}  // namespace xpush::matching::xtrie

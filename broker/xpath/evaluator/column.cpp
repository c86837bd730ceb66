#include "broker/xpath/evaluator/column.h"

#include <algorithm>

#include "broker/xpath/model/conversions.h"

namespace xpush {
namespace {

size_t buckets_for(uint32_t size) {
    size_t count = 2;
    while (count < 2 * size_t{size}) count *= 2;
    return count;
}

Type family_of(Item value) {
    return value.is(Type::Decimal) ? Type::Decimal : primitive_of(value.type);
}

}  // namespace

size_t Column::bytes_for(uint32_t size) {
    return sizeof(Column) + size * sizeof(Entry) + buckets_for(size) * sizeof(uint32_t);
}

Column* Column::make(void* memory, Slice<const Row> rows) {
    Column* column = new (memory) Column;
    column->entries_ = reinterpret_cast<Entry*>(column + 1);
    column->buckets_ = reinterpret_cast<uint32_t*>(column->entries_ + rows.size);
    column->size_ = rows.size;
    column->mask_ = buckets_for(rows.size) - 1;
    column->is_built_ = false;
    column->type_ = rows.size && are_ordered(rows[0].value, rows[0].value)
                        ? family_of(rows[0].value)
                        : Type::Item;
    for (uint32_t n = 0; n < rows.size; ++n) {
        column->entries_[n] = {rows[n].value, 0, rows[n].rank, kNoEntry, kNoEntry, kNoEntry};
        if (family_of(rows[n].value) != column->type_) column->type_ = Type::Item;
    }
    return column;
}

uint32_t Column::count_up_to(uint32_t rank) const {
    return std::partition_point(entries_, entries_ + size_,
                                [rank](const Entry& e) { return e.rank <= rank; }) -
           entries_;
}

Type Column::domain_for(Item probe) const {
    auto is_string = [](Type type) { return type == Type::Untyped || type == Type::String; };
    auto is_number = [](Type type) {
        return type == Type::Untyped || type == Type::Double || type == Type::Decimal;
    };
    Type type = family_of(probe);
    if (is_string(type) && is_string(type_)) return Type::String;
    if (type == type_) return type;
    return is_number(type) && is_number(type_) ? Type::Double : Type::Item;
}

bool Column::is_indexed_for(Context& context, Item probe) {
    Type domain = domain_for(probe);
    if (domain == Type::Item) return false;
    if (!is_built_) build(context, domain);
    return is_built_ && domain_ == domain;
}

uint32_t& Column::bucket_of(Context& context, Item key) {
    // Long integers that are close together have one double, and so one hash_of().
    uint64_t hash = domain_ == Type::Decimal
                        ? hash_text(bytes_of(normalized(key.decimal()).coefficient))
                        : hash_of(key);
    for (;; ++hash) {
        context.spend(4 + (domain_ == Type::String ? key.size / 16 : 0));
        uint32_t& bucket = buckets_[hash & mask_];
        if (bucket == kNoEntry || order_of(key_of(entries_[bucket]), key) == kSame) return bucket;
    }
}

void Column::build(Context& context, Type domain) {
    for (uint32_t n = 0; n < size_ && domain == Type::Double; ++n) {
        Item number;
        // A scan then raises the error, if it gets so far.
        if (try_cast(context, entries_[n].value, Type::Double, number))
            return void(type_ = Type::Item);
        entries_[n].number = number.number;
    }
    domain_ = domain;
    first_nan_ = kNoEntry;
    uint32_t least = kNoEntry, greatest = kNoEntry;
    for (uint32_t n = 0; n < size_; ++n) {
        Item key = key_of(entries_[n]);
        if (is_nan(key)) first_nan_ = std::min(first_nan_, n);
        else if (least == kNoEntry) least = greatest = n;
        else if (order_of(key, key_of(entries_[least])) == kLess) least = n;
        else if (order_of(key, key_of(entries_[greatest])) == kGreater) greatest = n;
        entries_[n].least = least, entries_[n].greatest = greatest;
    }
    std::fill(buckets_, buckets_ + mask_ + 1, kNoEntry);
    for (uint32_t n = size_; n--;)
        if (Item key = key_of(entries_[n]); !is_nan(key))
            entries_[n].next_equal = std::exchange(bucket_of(context, key), n);
    is_built_ = true;
}

uint32_t Column::first_equal(Context& context, Item probe) {
    return bucket_of(context, domain_ == Type::Double ? cast(context, probe, Type::Double) : probe);
}

bool Column::relates(Context& context, Item probe, Comparison comparison, uint32_t count) {
    if (!count) return false;
    auto holds_at = [&](uint32_t n) {
        return n < count && compare_pair(context, comparison, probe, entries_[n].value);
    };
    if (!is_indexed_for(context, probe)) {
        for (uint32_t n = 0; n < count; ++n)
            if (holds_at(n)) return true;
        return false;
    }
    if (comparison == Comparison::Equal) return first_equal(context, probe) < count;
    return holds_at(entries_[count - 1].least) || holds_at(entries_[count - 1].greatest) ||
           holds_at(first_nan_);
}

void Column::find_ranks(Context& context, Item probe, List<uint32_t>& ranks) {
    if (!is_indexed_for(context, probe)) {
        for (uint32_t n = 0; n < size_; ++n)
            if (compare_pair(context, Comparison::Equal, probe, entries_[n].value))
                ranks.add(entries_[n].rank);
        return;
    }
    for (uint32_t n = first_equal(context, probe); n != kNoEntry; n = entries_[n].next_equal)
        context.spend(1), ranks.add(entries_[n].rank);
}

}  // namespace xpush

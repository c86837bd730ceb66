// The rows that are worth probing at this point of a message, listed by substring.
//
// The paper chains all rows of a substring, and reads the chain at each of its matchings. Here a
// list starts with the rows that open an admitted filter. A later row joins it when some matching
// comes to wait for that row, and leaves when it is met and nothing does.
//
// A row that asks for one value is listed under that value. So a log of ten thousand approvals,
// each of which some subscriber wants, is not ten thousand tests for each approval.
#pragma once

#include "broker/matching/programs/context.h"
#include "broker/matching/xtrie/rows.h"

namespace xpush::matching::xtrie {

class Agenda {
public:
    struct Entry {
        uint32_t row;    // Its number in this walk.
        uint32_t level;  // The only one at which it need be probed, or kAnyLevel.
    };

    explicit Agenda(Context& context) : context_(context) {}

    void begin();
    // This may move the entries of any list.
    void add(uint32_t number, const Row& row);
    // The lists for a node at which `substring` and its suffixes end. Valid until the next call.
    Slice<uint32_t> lists_at(const Substring* substring, uint32_t node) {
        found_.clear();
        for (; substring; substring = substring->suffix) {
            if (substring->listed_in != walk_) continue;
            const List& list = lists_[substring->list];
            if (list.size) found_.push(substring->list);
            for (uint32_t field = list.first_field; field; field = fields_[field].next)
                read_field(field, node);
        }
        return found_.slice();
    }
    Slice<Entry> entries(uint32_t list) const {
        return {entries_.data() + lists_[list].start, lists_[list].size};
    }
    // The last entry takes its place.
    void erase(uint32_t list, uint32_t at) {
        Entry* first = entries_.data() + lists_[list].start;
        first[at] = first[--lists_[list].size];
    }

private:
    // A stretch of `entries_`.
    struct List {
        uint32_t start, size, capacity;
        uint32_t first_field;  // In a substring's own list; or 0.
    };
    // Where in an element some rows of one substring expect a value.
    struct Field {
        NameTest place;
        bool is_number;
        uint32_t longest, next;
    };
    struct ListedValue {
        uint32_t field, list;
        Text constant;
    };

    uint32_t new_list();
    uint32_t narrowest_list(uint32_t general, Op condition);
    uint32_t field_for(uint32_t general, const Equality& equality);
    ListedValue* find_value(uint64_t hash, uint32_t field, Text constant) const;
    bool nests_heavily();
    void read_field(uint32_t field, uint32_t node);
    void look_up(uint32_t field, uint32_t node);

    Context& context_;
    uint64_t walk_ = 0;
    Array<Entry> entries_;
    Array<List> lists_;
    Array<Field> fields_;
    HashSet<ListedValue> values_;
    Arena arena_;
    Array<uint32_t> found_;
    uint64_t nesting_measured_in_ = 0;
    bool nests_heavily_ = false;
};

}  // namespace xpush::matching::xtrie

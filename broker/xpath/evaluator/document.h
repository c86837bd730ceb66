// The message that is being evaluated: a view of its tape, and indexes that are built on demand.
#pragma once

#include <algorithm>
#include <vector>

#include "broker/xpath/evaluator/names.h"

namespace xpush {

// The layout of broker/xml/tape.pxd, which explains each field.
namespace tape {
struct Node {
    uint32_t name, parent, end, start, length;
    uint16_t depth;
    NodeKind kind;
    uint8_t is_id;
};
struct Span {
    uint32_t start, length;
};
struct Name {
    Span uri, local, prefix;
    NodeKind kind;
};
struct Binding {
    uint32_t element, name;
    Span uri;
};
struct View {
    const Node* nodes;
    uint32_t count;
    const char* text;
    const Binding* bindings;
    uint32_t binding_count;
    const Name* names;
    uint32_t name_count;
    const char* name_text;
    uint32_t generation;
};
}  // namespace tape

// What came with a message.
struct RecordInfo {
    struct Header {
        Text name, value;  // The value may be any bytes. One that is absent has no data().
    };
    Slice<const Header> headers;
    Text key, topic;        // One that is absent has no data().
    int64_t timestamp = 0;  // Milliseconds since 1970, for current-dateTime(); 0 for the present.
};

class Document : public tape::View {
public:
    explicit Document(Names& table) : tape::View{}, table(table) {}
    ~Document() { forget_names(); }

    // Takes up the message that is now on a tape.
    void load(const tape::View& view);

    Text value(uint32_t node) const { return {text + nodes[node].start, nodes[node].length}; }
    Text spelling(tape::Span span) const { return {name_text + span.start, span.length}; }
    NameTest name_of(uint32_t node) const { return numbered_[nodes[node].name]; }
    NameTest numbered(uint32_t name) const { return numbered_[name]; }
    const NameTest* numbered_names() const { return numbered_.data(); }
    bool passes(uint32_t node, NameTest test) const {
        return table.passes(name_of(node), nodes[node].kind, test);
    }

    // The nodes whose kind and local name have this number, in document order.
    Slice<const uint32_t> named(uint32_t local) {
        if (!is_indexed_) index_names();
        if (local >= runs_.size() || runs_[local].serial != serial) return {};
        return {by_name_.data() + runs_[local].start, runs_[local].size};
    }
    // Those of them that lie below `node`, its attributes included.
    Slice<const uint32_t> named_below(uint32_t local, uint32_t node) {
        return named_between(local, node + 1, nodes[node].end);
    }
    // Those from `start` up to `end`.
    Slice<const uint32_t> named_between(uint32_t local, uint32_t start, uint32_t end) {
        Slice<const uint32_t> all = named(local);
        if (all.empty()) return all;
        uint32_t& place = runs_[local].last_found;
        const uint32_t* first = first_near(all, all.begin() + place, start);
        const uint32_t* last = first_near(all, first, std::max(start, end));
        place = first - all.begin();
        return {first, static_cast<uint32_t>(last - first)};
    }

    // The first element that has this ID, or 0.
    uint32_t with_id(Text id);

    Names& table;
    RecordInfo record;
    uint64_t serial = 0;  // Differs for each message.

private:
    struct Run {
        uint64_t serial;
        uint32_t start, size;
        uint32_t last_found;  // Searches mostly go through a message in order.
    };
    // The first that is not below `node`. It tries a few steps from `guess` before it bisects.
    static const uint32_t* first_near(Slice<const uint32_t> all, const uint32_t* guess,
                                      uint32_t node) {
        if (guess != all.begin() && guess[-1] >= node) return first_from(all.begin(), guess, node);
        for (int step = 0; step < 8; ++step, ++guess)
            if (guess == all.end() || *guess >= node) return guess;
        return first_from(guess, all.end(), node);
    }
    static const uint32_t* first_from(const uint32_t* at, const uint32_t* end, uint32_t node) {
        while (end - at > 4) {
            const uint32_t* middle = at + (end - at) / 2;
            if (*middle < node) at = middle + 1;
            else end = middle;
        }
        while (at < end && *at < node) ++at;
        return at;
    }
    void index_names();
    void forget_names();

    std::vector<NameTest> numbered_;  // By the tape's names.
    std::vector<Run> runs_;           // By the number of a local name.
    std::vector<uint32_t> by_name_, locals_, present_;
    std::vector<uint32_t> ids_;  // The ID attributes, in the order of their values.
    bool is_indexed_ = false, has_ids_ = false;
};

}  // namespace xpush

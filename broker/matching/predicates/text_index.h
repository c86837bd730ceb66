// All the Contains, StartsWith, EndsWith and Matches tests of one subject, run together.
#pragma once

#include <memory>
#include <vector>

#include "broker/xpath/functions/values.h"

namespace xpush {

// One thread at a time may use an index, also for `find`.
class TextIndex {
public:
    struct Entry;
    using Handle = Entry*;

    TextIndex();
    ~TextIndex();

    // For Matches the constant is from pattern_source(). It is copied, and may be empty. Each pair
    // of a relation and a constant is added at most once.
    Handle add(Relation relation, Text constant, void* tag);
    void remove(Handle handle);
    bool empty() const { return size_ == 0; }
    size_t bytes() const;

    // Appends to `holding` the tag of each test that holds, once. The work is linear in the text. A
    // pattern or a long constant that would need more is not finished: its tag goes to `undecided`,
    // for the caller to run with cached_pattern() or texts_relate(). The text needs no padding.
    void find(Text text, std::vector<void*>& holding, std::vector<void*>& undecided);

private:
    struct Tables;
    void build_tables();

    Entry* entries_ = nullptr;  // A linked list.
    size_t size_ = 0, entry_bytes_ = 0;
    std::unique_ptr<Tables> tables_;  // Null while there are so few tests that each is run alone.
};

}  // namespace xpush

#include "broker/matching/xtrie/rows.h"

#include <algorithm>

namespace xpush::matching::xtrie {
namespace {

constexpr size_t kWord = sizeof(uint32_t);
// What a huge filter took beyond this is given back at the next add.
constexpr size_t kKeptWords = 1 << 14, kKeptRows = 1 << 10;

uint64_t hash_of(Text bytes, uint32_t owner) { return combine(hash_text(bytes), owner); }

}  // namespace

// The names and the parts end with the engine too, so nothing is released.
SubstringTable::~SubstringTable() { filters_.for_each(destroy<OrderedFilter>); }

OrderedFilter* SubstringTable::acquire(Slice<const RowSource> sources, uint32_t owner) {
    Array<uint32_t>& words = writer_.words;
    words.reset(kKeptWords), spellings_.reset(kKeptRows);
    words.resize(sources.size * sizeof(Row) / kWord);
    spellings_.resize(sources.size);
    uint32_t written = 0;
    try {
        for (; written < sources.size; ++written) write_row(written, sources[written], owner);
    } catch (...) {
        release({draft_rows(), written});
        throw;
    }
    choose_probed({draft_rows(), sources.size});

    Text bytes(reinterpret_cast<const char*>(words.data()), words.size() * kWord);
    uint64_t hash = hash_of(bytes, owner);
    OrderedFilter* filter = filters_.find(hash, [&](const OrderedFilter& other) {
        return other.owner == owner && other.bytes() == bytes;
    });
    if (filter) {
        release(filter->rows());
    } else {
        filter = create_with_tail<OrderedFilter>(bytes);
        filter->is_ordered = true, filter->owner = owner, filter->size = bytes.size();
        filters_.insert(hash, filter);
        row_count_ += sources.size, bytes_ += sizeof *filter + bytes.size();
    }
    ++filter->references;
    return filter;
}

void SubstringTable::erase(OrderedFilter* filter) {
    row_count_ -= filter->rows().size, bytes_ -= sizeof *filter + filter->size;
    filters_.erase(hash_of(filter->bytes(), filter->owner), filter);
    release(filter->rows());
    destroy(filter);
}

void SubstringTable::write_row(uint32_t index, const RowSource& source, uint32_t owner) {
    Array<uint32_t>& words = writer_.words;
    uint32_t start = words.size();
    words.extend(source.steps.size * sizeof(NameTest) / kWord);
    // A row tests one element, where the ranks and spans of the value indexes gain nothing.
    if (source.condition)
        writer_.write(*source.condition, source.steps.empty(), owner, {false, false});
    auto* steps = reinterpret_cast<NameTest*>(words.data() + start);
    for (const NodeTest& test : source.steps) *steps++ = parts_.names.acquire(test);

    Row& row = draft_rows()[index];
    row.parent = source.parent, row.length = source.steps.size;
    row.offset = start * kWord - index * sizeof(Row);
    row.flags = Row::kLeaf | source.descends * Row::kDescends | !!source.condition * Row::kTested;
    link_row(index);
}

// Ties a row to its parent and its elder sibling, and gives it its level and its substring.
void SubstringTable::link_row(uint32_t index) {
    Row* rows = draft_rows();
    Row& row = rows[index];
    Spelling& names = spellings_[index];
    uint32_t level = 0;
    if (row.parent) {
        Spelling& above = spellings_[index - row.parent];
        rows[index - row.parent].flags &= ~Row::kLeaf;
        level = rows[index - row.parent].level;
        if (above.last_child) rows[above.last_child].sibling = index - above.last_child;
        above.last_child = index;
        if (!row.descends()) names = above, names.last_child = 0;
    }
    // No message is anywhere near as deep as the last level that the field can hold.
    if (row.descends() || level == kAnyLevel) row.level = kAnyLevel;
    else row.level = std::min<uint32_t>(level + row.length, kAnyLevel - 1);

    for (NameTest step : Slice<const NameTest>{row.steps(), row.length}) {
        if (names.size == kLongestSubstring)
            std::memmove(names.labels, names.labels + 1, --names.size * kWord);
        if (step.has_local()) names.labels[names.size++] = step.local;
        else names.size = 0;
    }
    row.substring = row.length ? trie.acquire({names.labels, names.size}) : &trie.document;
}

void SubstringTable::choose_probed(Slice<Row> rows) const {
    for (uint32_t at = rows.size; at--;) {
        Row& row = rows[at];
        bool is_probed =
            eager || row.is_leaf() ||
            (row.first_child().is_probed() && row.first_child().substring == &trie.empty);
        if (row.is_tested())
            for_each_equality(parts_, row.condition(), [&](Equality) { is_probed = true; });
        if (is_probed) row.flags |= Row::kProbed;
    }
}

void SubstringTable::release(Slice<const Row> rows) {
    for (const Row& row : rows) {
        for (uint32_t step = 0; step < row.length; ++step) parts_.names.release(row.steps()[step]);
        if (row.is_tested()) release_programs(parts_, row.condition(), row.condition().end());
        trie.release(row.substring);
    }
}

bool SubstringTable::is_distinctive(const Row& row) const {
    if (!row.substring->prefix) return false;
    return row.is_leaf() || row.first_child().descends() ||
           row.first_child().substring == &trie.empty;
}

}  // namespace xpush::matching::xtrie

#include "broker/xpath/evaluator/memo.h"

namespace xpush {

void Memo::add(const void* subject, uint64_t detail, Sequence value, void* data) {
    if (2 * used_ >= slots_.size()) {
        if (bytes() > kMostBytes) return;
        Array<Slot> old;
        old.resize(2 * slots_.size());
        old.swap(slots_);
        for (const Slot& slot : old)
            if (slot.era == era_) *place_of(slot.subject, slot.detail) = slot;
    }
    Slot* slot = place_of(subject, detail);
    used_ += slot->era != era_;
    *slot = {subject, detail, era_, value, data};
}

bool Memo::grow(size_t size) {
    if (bytes() + size > kMostBytes) return false;
    heap_.grow(size);
    return true;
}

template <class T>
bool Memo::keep_array(const T*& items, size_t count) {
    if (!count) return true;
    void* copy = allocate(count * sizeof(T));
    if (copy) items = static_cast<const T*>(std::memcpy(copy, items, count * sizeof(T)));
    return copy;
}

bool Memo::keep(Text& text) {
    const char* characters = text.empty() ? "" : text.data();
    bool is_kept = keep_array(characters, text.size());
    text = {characters, text.size()};
    return is_kept;
}

bool Memo::keep(Item& item) {
    if (item.is_self_contained()) return true;
    if (is_text(item.type) || is_binary(item.type)) {
        if (!item.size) item.characters = "";
        return keep_array(item.characters, item.size);
    }
    if (is_numeric(item.type)) return keep_array(item.big, 1);
    if (is_date(item.type)) return keep_array(item.date, 1);
    return item.is(Type::Duration) && keep_array(item.duration, 1);
}

bool Memo::keep(Sequence& sequence) {
    if (sequence.is_kept() || sequence.empty()) return true;
    uint32_t size = sequence.size();
    if (size == 1) {
        Item item = sequence[0];
        if (!keep(item)) return false;
        sequence = item;
    } else if (sequence.is_message_nodes()) {
        const uint32_t* nodes = sequence.message_nodes().items;
        if (!keep_array(nodes, size)) return false;
        sequence = Sequence::of_nodes(nodes, size).kept();
    } else {
        Heap::Mark mark = heap_.mark();
        auto* items = static_cast<Item*>(allocate(size * sizeof(Item)));
        for (uint32_t n = 0; n < size; ++n)
            if (!items || !keep(items[n] = sequence[n])) return heap_.release(mark), false;
        sequence = Sequence::of_items(items, size).kept();
    }
    return true;
}

void Memo::clear() {
    ++era_;
    heap_.clear();
    if (slots_.size() > kKeptSlots && used_ < slots_.size() / 16) {
        slots_.reset();
        slots_.resize(kFewestSlots);
    }
    used_ = 0;
}

}  // namespace xpush

// Results that are remembered while one message is evaluated, in bounded memory.
#pragma once

#include "broker/native/array.h"
#include "broker/native/hash.h"
#include "broker/xpath/model/heap.h"
#include "broker/xpath/model/item.h"

namespace xpush {

class Memo {
public:
    static constexpr size_t kMostBytes = 64 << 20;

    struct Slot {
        const void* subject;  // Usually an expression.
        uint64_t detail;      // Usually a node, and what was asked.
        uint64_t era;
        Sequence value;
        void* data;  // For a result that is no sequence.
    };

    Memo() { slots_.resize(kFewestSlots); }

    // Valid until the next `add`.
    Slot* find(const void* subject, uint64_t detail) {
        Slot* slot = place_of(subject, detail);
        return slot->era == era_ ? slot : nullptr;
    }
    // Replaces what was there. Does nothing if the memory has run out.
    void add(const void* subject, uint64_t detail, Sequence value, void* data = nullptr);
    // Null if the memory has run out.
    void* allocate(size_t size) {
        size = (size + 7) & ~size_t{7};
        return heap_.has_room(size) || grow(size) ? heap_.take(size) : nullptr;
    }
    // These copy what the value points to into the memo. They fail if the memory has run out, and
    // for anything but the message's nodes and atomic values other than QNames.
    bool keep(Text& text);
    bool keep(Item& item);
    bool keep(Sequence& sequence);

    size_t bytes() const { return heap_.size() + used_ * 4 * sizeof(Slot); }
    void clear();

private:
    static constexpr uint32_t kFewestSlots = 256, kKeptSlots = 1 << 16;

    Slot* place_of(const void* subject, uint64_t detail) {
        uint32_t mask = slots_.size() - 1;
        for (uint32_t at = combine(reinterpret_cast<uintptr_t>(subject), detail);; ++at) {
            Slot& slot = slots_[at & mask];
            if (slot.era != era_ || (slot.subject == subject && slot.detail == detail))
                return &slot;
        }
    }
    bool grow(size_t size);
    template <class T>
    bool keep_array(const T*& items, size_t count);

    Array<Slot> slots_;
    Heap heap_;
    uint64_t era_ = 1;  // A slot of another era is free.
    uint32_t used_ = 0;
};

}  // namespace xpush

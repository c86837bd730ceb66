// What every operation on items needs: a heap, a budget, the message, and a way to fail.
#pragma once

#include <cstring>
#include <string>
#include <utility>
#include <vector>

#include "broker/native/budget.h"
#include "broker/xpath/evaluator/document.h"
#include "broker/xpath/model/heap.h"
#include "broker/xpath/model/item.h"

namespace xpush {

// The two ways in which an evaluation ends early. Both are thrown.
struct DynamicError {
    std::string text;  // "FORG0001: ..."
};
struct OverBudget {};

// Throws DynamicError. The format is printf's; pass texts through Shown.
[[noreturn]] void fail(const char* code, const char* format, ...)
    __attribute__((cold, format(printf, 2, 3)));

// The start of a text, for a %s in an error: `Shown(text).chars`.
struct Shown {
    explicit Shown(Text text);
    char chars[64];
};

class Context {
public:
    // `message` is null while a constant is being folded.
    Context(Document* message, Budget& budget) : message(message), budget(budget) {}
    ~Context() { drop_trees(); }

    // Every loop over a caller's data spends: about 1 for an item, or for four bytes of text.
    void spend(int64_t units) {
        if (budget.spend(units)) give_up();
    }
    [[noreturn]] void give_up();
    // Gives up unless this many more bytes fit. Call it before growing a std::string or a
    // std::vector to more than a small multiple of the arguments' size.
    void require_memory(size_t bytes) {
        if (bytes > budget.memory || heap.size() + held_bytes_ + bytes > budget.memory) give_up();
    }
    // Counts memory outside the heap, until `drop_trees`.
    void hold(size_t bytes) { require_memory(bytes), held_bytes_ += bytes; }
    // Gives up if the C++ stack is nearly used up. Call it in whatever recurses over a value.
    void check_stack() {
        if (static_cast<const char*>(__builtin_frame_address(0)) < stack_limit_) give_up();
    }
    // Marks the top of the stack, for `check_stack`.
    void begin_stack() {
        stack_limit_ = static_cast<const char*>(__builtin_frame_address(0)) - kStackBytes;
    }

    // Not initialised, aligned to 8 bytes, and counted against the budget.
    void* allocate(size_t size) {
        size = (size + 7) & ~size_t{7};
        if (!heap.has_room(size)) grow(size);
        return heap.take(size);
    }
    template <class T>
    T* allocate_array(size_t count) {
        return static_cast<T*>(allocate(count * sizeof(T)));
    }
    template <class T>
    T* make(const T& value) {
        return new (allocate(sizeof(T))) T(value);
    }
    Text copy(Text text);

    // Copies the text. A part of an argument or of the message needs only text_item().
    Item string(Text text, Type type = Type::String) { return text_item(copy(text), type); }
    Item decimal(Decimal value, Type type = Type::Decimal);
    // Fails with FOAR0002 for nothing.
    Item decimal(MaybeDecimal value, Type type = Type::Decimal);
    Item date(DateTime value, Type type);
    Item duration(Duration value, Type type);
    Item qname(QName value);  // Its texts are not copied.

    Document& tree_of(Item node) const { return node.tree ? *node.tree : *message; }
    // A tree besides the message, for node_item(). What the view points to must be on the heap.
    Document* add_tree(const tape::View& view);
    // Trees are ordered by this number, and the message's is 0.
    size_t rank_of(const Document* tree) const;
    void drop_trees() {
        if (held_bytes_) free_trees();
    }
    // current-dateTime(), in UTC: the record's timestamp, or else the clock, read once a message.
    DateTime now();

    Document* const message;
    Budget& budget;
    Heap heap;

private:
    // Threads have 512 KiB of stack at the least, on macOS.
    static constexpr size_t kStackBytes = 320 << 10;
    void grow(size_t size);
    void free_trees();

    const char* stack_limit_ = nullptr;
    std::vector<Document*> trees_;
    size_t held_bytes_ = 0;
    uint64_t now_serial_ = 0;
    int64_t now_ = 0;
};

// A growing array on the heap, for types that can be copied as bytes.
template <class T>
class List {
public:
    explicit List(Context& context) : context_(context) {}

    void add(const T& value) {
        if (size == capacity_) reserve(size ? size : 4);
        items[size++] = value;
    }
    // Makes room for this many more.
    void reserve(size_t more) {
        if (size + more <= capacity_) return;
        size_t capacity = (size + more + 7) & ~size_t{7};
        if (!items ||
            !context_.heap.extend(items + capacity_, (capacity - capacity_) * sizeof(T))) {
            T* old = std::exchange(items, context_.allocate_array<T>(capacity));
            if (size) std::memcpy(static_cast<void*>(items), old, size * sizeof(T));
        }
        capacity_ = capacity;
    }
    T* begin() const { return items; }
    T* end() const { return items + size; }
    T& operator[](size_t index) const { return items[index]; }
    Slice<const T> slice() const { return {items, size}; }

    T* items = nullptr;
    uint32_t size = 0;

protected:
    Context& context_;
    uint32_t capacity_ = 0;
};

class SequenceBuilder : public List<Item> {
public:
    using List::List;
    void append(Sequence sequence);
    Sequence finish() const { return Sequence::of_items(items, size); }
};

}  // namespace xpush

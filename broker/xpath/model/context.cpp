#include "broker/xpath/model/context.h"

#include <cstdarg>
#include <cstdio>
#include <ctime>

#include "broker/xpath/functions/unicode.h"

namespace xpush {

void fail(const char* code, const char* format, ...) {
    char reason[512];
    va_list arguments;
    va_start(arguments, format);
    std::vsnprintf(reason, sizeof reason, format, arguments);
    va_end(arguments);
    throw DynamicError{std::string(code) + ": " + reason};
}

Shown::Shown(Text text) {
    constexpr size_t kMost = sizeof chars - sizeof "...";
    size_t size = text.size();
    if (size > kMost)
        for (size = kMost; size && is_continuation(text[size]);) --size;
    text.copy(chars, size);
    std::strcpy(chars + size, size < text.size() ? "..." : "");
}

void Context::give_up() {
    budget.give_up();
    throw OverBudget{};
}

void Context::grow(size_t size) {
    require_memory(size);
    spend(size / 64);
    heap.grow(size);
}

Text Context::copy(Text text) {
    if (text.empty()) return "";
    return {static_cast<char*>(std::memcpy(allocate(text.size()), text.data(), text.size())),
            text.size()};
}

Item Context::decimal(Decimal value, Type type) {
    if (value.scale && type != Type::Decimal) value = normalized(value);
    Item item = integer_item(static_cast<int64_t>(value.coefficient), type);
    if (item.integer == value.coefficient) item.size = value.scale;
    else item.tag = 1, item.big = make(value);
    return item;
}

Item Context::decimal(MaybeDecimal value, Type type) {
    if (!value) fail("FOAR0002", "a number needs more than %d digits", Decimal::kDigits);
    return decimal(*value, type);
}

Item Context::date(DateTime value, Type type) {
    Item item{type, 0, 0, {}};
    item.date = make(value);
    return item;
}

Item Context::duration(Duration value, Type type) {
    Item item{type, 0, 0, {}};
    item.duration = make(value);
    return item;
}

Item Context::qname(QName value) {
    Item item{Type::QName, 0, 0, {}};
    item.qname = make(value);
    return item;
}

Document* Context::add_tree(const tape::View& view) {
    constexpr size_t kBytesPerName = 128;
    if (!message) give_up();
    size_t bytes = 2 * sizeof(Document) + view.name_count * kBytesPerName;
    for (uint32_t name = 0; name < view.name_count; ++name)
        bytes += view.names[name].local.length + view.names[name].uri.length;
    hold(bytes);
    spend(bytes / 8);
    trees_.push_back(nullptr);
    Document* tree = trees_.back() = new Document(message->table);
    tree->load(view);
    tree->serial = trees_.size();
    return tree;
}

size_t Context::rank_of(const Document* tree) const { return tree ? tree->serial : 0; }

void Context::free_trees() {
    for (Document* tree : trees_) delete tree;
    trees_.clear();
    held_bytes_ = 0;
}

DateTime Context::now() {
    if (!message) give_up();
    int64_t milliseconds = message->record.timestamp;
    if (!milliseconds) {
        if (now_serial_ != message->serial) {
            timespec clock;
            clock_gettime(CLOCK_REALTIME, &clock);
            now_ = clock.tv_sec * 1000 + clock.tv_nsec / 1000000;
            now_serial_ = message->serial;
        }
        milliseconds = now_;
    }
    int64_t seconds = milliseconds / 1000 - (milliseconds % 1000 < 0);
    return {seconds, static_cast<int32_t>((milliseconds - seconds * 1000) * 1000000), 0};
}

void SequenceBuilder::append(Sequence sequence) {
    if (sequence.is_single()) return add(sequence[0]);
    uint32_t count = sequence.size();
    context_.spend(1 + count / 2);
    if (size + size_t{count} > capacity_) reserve(count > size ? count : size);
    for (uint32_t n = 0; n < count; ++n) items[size++] = sequence[n];
}

}  // namespace xpush

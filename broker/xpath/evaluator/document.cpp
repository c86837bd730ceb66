#include "broker/xpath/evaluator/document.h"

#include <algorithm>

namespace xpush {
namespace {
constexpr size_t kKeptNodes = 1 << 16;  // An index of more is freed after its message.
}

void Document::forget_names() {
    for (NameTest name : numbered_) table.release(name);
    numbered_.clear();
}

void Document::load(const tape::View& view) {
    if (view.generation != generation) forget_names();
    static_cast<tape::View&>(*this) = view;
    while (numbered_.size() < name_count) {
        const tape::Name& name = names[numbered_.size()];
        numbered_.push_back(table.acquire(
            {name.kind, UriMatch::Exact, false, spelling(name.uri), spelling(name.local)}));
    }
    ++serial;
    is_indexed_ = has_ids_ = false;
    if (by_name_.size() > kKeptNodes && count < by_name_.size() / 4) {
        std::vector<uint32_t>().swap(by_name_);
        std::vector<uint32_t>().swap(locals_);
    }
}

// A counting sort of the nodes by their local names.
void Document::index_names() {
    if (runs_.size() < table.limit()) runs_.resize(table.limit());
    if (by_name_.size() < count) by_name_.resize(count), locals_.resize(count);
    present_.clear();
    Run* runs = runs_.data();
    for (uint32_t node = 0; node < count; ++node) {
        uint32_t local = locals_[node] = name_of(node).local;
        if (runs[local].serial != serial) {
            runs[local] = {serial, 0, 0, 0};
            present_.push_back(local);
        }
        ++runs[local].size;
    }
    uint32_t end = 0;
    for (uint32_t local : present_) runs[local].start = end += runs[local].size;
    for (uint32_t node = count; node--;) by_name_[--runs[locals_[node]].start] = node;
    is_indexed_ = true;
}

uint32_t Document::with_id(Text id) {
    if (!has_ids_) {
        ids_ = {};
        for (uint32_t node = 0; node < count; ++node)
            if (nodes[node].is_id) ids_.push_back(node);
        std::sort(ids_.begin(), ids_.end(), [this](uint32_t a, uint32_t b) {
            return std::pair(value(a), a) < std::pair(value(b), b);
        });
        has_ids_ = true;
    }
    auto found = std::partition_point(ids_.begin(), ids_.end(),
                                      [&](uint32_t node) { return value(node) < id; });
    return found != ids_.end() && value(*found) == id ? nodes[*found].parent : 0;
}

}  // namespace xpush

#include "broker/xpath/evaluator/names.h"

#include <new>

namespace xpush {
namespace {
uint64_t hash_name(NodeKind kind, Text text) { return hash_text(text) + static_cast<int>(kind); }
}  // namespace

Names::~Names() {
    for (Entry* entry : entries_) ::operator delete(entry);
}

uint32_t Names::acquire(NodeKind kind, Text text) {
    uint64_t hash = hash_name(kind, text);
    Entry* entry = set_.find(hash, [&](Entry& e) { return e.kind == kind && e.text() == text; });
    if (!entry) {
        if (unused_.empty()) {
            unused_.push_back(entries_.size());
            entries_.push_back(nullptr);
        }
        uint32_t size = text.size();
        entry = new (::operator new(sizeof(Entry) + size)) Entry{unused_.back(), 0, size, kind};
        text.copy(reinterpret_cast<char*>(entry + 1), size);
        unused_.pop_back();
        entries_[entry->number] = entry;
        set_.insert(hash, entry);
    }
    ++entry->references;
    return entry->number;
}

void Names::release(uint32_t number) {
    Entry* entry = entries_[number];
    if (!entry || --entry->references) return;
    set_.erase(hash_name(entry->kind, entry->text()), entry);
    entries_[number] = nullptr;
    unused_.push_back(number);
    if (number == last_uri_) last_uri_ = 0;
    ::operator delete(entry);
}

NameTest Names::acquire(const NodeTest& test) {
    NameTest result = NameTest::any(test.kind);
    if (!test.any_local) result.local = acquire(test.kind, test.local);
    if (test.uri_match == UriMatch::Any) return result;
    if (last_uri_ && text_of(last_uri_) == test.uri) ++entries_[last_uri_]->references;
    else last_uri_ = acquire(NodeKind::Any, test.uri);
    result.uri = last_uri_ | (test.uri_match == UriMatch::Family ? NameTest::kFamily : 0);
    return result;
}

void Names::retain(NameTest test) {
    for (uint32_t number : {test.local, test.uri & ~NameTest::kFamily})
        if (entries_[number]) ++entries_[number]->references;
}

void Names::release(NameTest test) {
    release(test.local);
    release(test.uri & ~NameTest::kFamily);
}

NodeTest Names::describe(NameTest test) const {
    NodeTest result{kind_of(test), UriMatch::Any, !test.has_local(), {}, {}};
    if (test.has_local()) result.local = text_of(test.local);
    if (test.uri) {
        result.uri = text_of(test.uri);
        result.uri_match = test.uri & NameTest::kFamily ? UriMatch::Family : UriMatch::Exact;
    }
    return result;
}

bool Names::is_in_family(uint32_t uri, uint32_t family) const {
    Text start = text_of(family);
    return text_of(uri).substr(0, start.size()) == start;
}

}  // namespace xpush

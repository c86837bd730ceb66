#include "broker/matching/xtrie/prefilter.h"

#include <algorithm>

namespace xpush::matching::xtrie {
namespace {

uint64_t hash_of(uint32_t gate_number) { return combine(gate_number, 0); }

Array<Candidate>& list_of(const OrderedFilter& filter) {
    return filter.gate ? filter.gate->candidates : filter.substring->candidates;
}

void shrink_if_sparse(Array<Candidate>& list) {
    if (list.size() * sizeof(Candidate) > list.bytes() / 4) return;
    Array<Candidate> smaller;
    std::copy(list.begin(), list.end(), smaller.extend(list.size()));
    list.swap(smaller);
}

}  // namespace

Prefilter::~Prefilter() {
    gates_.for_each([](Gate* gate) { delete gate; });
}

Gate* Prefilter::find_gate(uint32_t number) const {
    uint64_t hash = hash_of(number);
    if (!gates_.may_hold(hash)) return nullptr;
    return gates_.find(hash, [&](const Gate& gate) { return gate.filter->number == number; });
}

// What few filters ask for is taken to be in few messages.
Substring* Prefilter::rarest_substring(const OrderedFilter& filter) const {
    Substring* rarest = nullptr;
    for (const Row& row : filter.rows())
        if (table_.is_distinctive(row) &&
            (!rarest || row.substring->references < rarest->references))
            rarest = row.substring;
    return rarest ? rarest : &table_.trie.empty;
}

void Prefilter::add(OrderedFilter& filter, FilterHead* gate) {
    if (!gate) {
        filter.substring = rarest_substring(filter);
        ++ungated_;
    } else if (!(filter.gate = find_gate(gate->number))) {
        filter.gate = new Gate{gate};
        gates_.insert(hash_of(gate->number), filter.gate);
    }
    Candidate candidate{&filter, {}};
    uint32_t count = 0;
    for (const Row& row : filter.rows())
        if (count < Candidate::kFingerprints && table_.is_distinctive(row))
            candidate.fingerprints[count++] = fingerprint(*row.substring, row.level);
    Array<Candidate>& list = list_of(filter);
    size_t before = list.bytes();
    filter.slot = list.size();
    list.push(candidate);
    bytes_ += list.bytes() - before;
}

void Prefilter::remove(OrderedFilter& filter) {
    if (!filter.gate && !filter.substring) return;
    Array<Candidate>& list = list_of(filter);
    size_t before = list.bytes();
    list.back().filter->slot = filter.slot;
    list[filter.slot] = list.pop();
    shrink_if_sparse(list);
    bytes_ -= before - list.bytes();
    if (!filter.gate) {
        --ungated_;
    } else if (list.empty()) {
        gates_.erase(hash_of(filter.gate->filter->number), filter.gate);
        delete filter.gate;
    }
}

// None if this is no gate's number, or if the gate has already been asked for on this message.
Slice<Candidate> Prefilter::waiting_behind(uint32_t number) {
    Gate* gate = find_gate(number);
    if (!gate || std::exchange(gate->answered_in, document_.serial) == document_.serial) return {};
    return gate->candidates.slice();
}

void Prefilter::admit_by_gates(Result& result, Array<OrderedFilter*>& admitted) {
    if (!gates_.size()) return;
    for (uint32_t number : result.matched)
        for (const Candidate& waiting : waiting_behind(number)) admitted.push(waiting.filter);
    // These two lists grow while they are read.
    for (uint32_t at = 0, end = result.timed_out.size(); at < end; ++at)
        for (const Candidate& waiting : waiting_behind(result.timed_out[at]))
            result.time_out(waiting.filter->number);
    for (uint32_t at = 0, end = result.failures.size(); at < end; ++at)
        for (const Candidate& waiting : waiting_behind(result.failures[at].filter))
            result.fail(waiting.filter->number, result.failures[at].error);
}

inline void Prefilter::note(uint16_t print, uint32_t node) {
    if (!is_present(print)) {
        present_[print / 64] |= uint64_t{1} << print % 64;
        places_[print].first = node;
    }
    places_[print].last = node;
}

void Prefilter::note_substrings() {
    if (places_.empty()) places_.extend(kFingerprints);
    std::memset(present_, 0, sizeof present_);
    present_[0] = 1;  // For the 0 that follows a candidate's fingerprints.
    found_.clear();
    found_.push(&table_.trie.empty);
    for (uint32_t node = 1; node < document_.count; ++node) {
        if (document_.nodes[node].kind != NodeKind::Element) continue;
        uint32_t level = document_.nodes[node].depth;
        for (Substring* each = table_.trie.longest_at(node); each->suffix; each = each->suffix) {
            note(fingerprint(*each, level), node);
            note(fingerprint(*each, kAnyLevel), node);
            if (each->candidates.empty() || each->found_in == document_.serial) continue;
            each->found_in = document_.serial;
            found_.push(each);
            prefetch(each->candidates.data());
        }
    }
}

// A filter's rows end at elements that start one after another.
inline bool Prefilter::is_in_order(const Candidate& candidate) const {
    uint32_t earliest = 0;
    for (uint16_t print : candidate.fingerprints) {
        if (!print) break;
        if (!is_present(print) || places_[print].last <= earliest) return false;
        earliest = std::max(earliest + 1, places_[print].first);
    }
    return true;
}

void Prefilter::admit_by_names(Array<OrderedFilter*>& admitted) {
    note_substrings();
    for (const Substring* substring : found_) {
        for (const Candidate& candidate : substring->candidates) {
            prefetch(&candidate + 16);
            const uint16_t* prints = candidate.fingerprints;
            // This settles most candidates, with no branch for the processor to guess.
            bool has_first_four = is_present(prints[0]) & is_present(prints[1]) &
                                  is_present(prints[2]) & is_present(prints[3]);
            if (has_first_four && is_in_order(candidate)) admitted.push(candidate.filter);
        }
    }
}

}  // namespace xpush::matching::xtrie

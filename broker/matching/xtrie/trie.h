// The trie of substrings, with its max-suffix links.
//
// Edges are labelled with local names, so an element has just one label; a row tests namespaces for
// itself. One new node can change the links of very many, so no link is set by an add or a remove:
// each is worked out when a message first reaches its node, and holds until the trie next changes.
#pragma once

#include "broker/native/array.h"
#include "broker/xpath/evaluator/document.h"

namespace xpush::matching::xtrie {

struct OrderedFilter;

// A filter, and the fingerprints of some of its rows in their order, with 0 after the last.
struct Candidate {
    static constexpr uint32_t kFingerprints = 8;
    OrderedFilter* filter;
    uint16_t fingerprints[kFingerprints];
};

struct Substring {
    Array<Candidate> candidates;  // The filters to consider when it is found.
    Substring* prefix = nullptr;  // The substring without its last name.
    Substring* suffix = nullptr;  // The max-suffix link. Null for the empty substring.
    uint64_t hash = 0;
    uint64_t linked_in = 0;  // The version of the trie for which `suffix` is right.
    uint64_t found_in = 0;   // The last message in which the prefilter found it.
    uint64_t listed_in = 0;  // The walk for which `list` is its list in the agenda.
    uint32_t list = 0;
    uint32_t label = 0;       // Its last name.
    uint32_t references = 0;  // From rows, and from the substrings that it is the prefix of.
};

class Trie {
public:
    explicit Trie(Names& names) : names_(names) {}
    ~Trie();

    // The node that these local names spell, with one more reference.
    Substring* acquire(Slice<const uint32_t> labels);
    void release(Substring* substring);
    size_t size() const { return nodes_.size(); }
    size_t bytes() const { return nodes_.bytes() + nodes_.size() * sizeof(Substring); }

    // Runs the message's elements through the trie, once for all walks over it.
    void read(const Document& document);
    // The longest substring that ends at an element of that message.
    Substring* longest_at(uint32_t element) const { return longest_[element]; }
    uint32_t deepest_level() const { return deepest_level_; }

    Substring empty;
    Substring document;  // Matches the document node, and has no link to or from it.

private:
    Substring* child(const Substring* parent, uint32_t label) const;
    Substring* step(Substring* substring, uint32_t label);

    Names& names_;
    HashSet<Substring> nodes_{64};
    uint64_t version_ = 1;
    Array<Substring*> longest_;
    uint32_t deepest_level_ = 0;
};

}  // namespace xpush::matching::xtrie

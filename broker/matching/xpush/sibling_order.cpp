// build: cold
#include "broker/matching/xpush/sibling_order.h"

namespace xpush::matching {
namespace {
constexpr uint32_t kAttributeRank = 1;
}

void SiblingOrder::declare(Text parent, Text child, uint32_t rank) {
    auto number = [&](Text local) {
        return names_.acquire({NodeKind::Element, UriMatch::Any, false, {}, local}).local;
    };
    Ranking* ranking =
        arena_.make<Ranking>(number(parent), number(child), kAttributeRank + 1 + rank);
    rankings_.insert(combine(ranking->parent, ranking->child), ranking);
}

uint32_t SiblingOrder::rank(NameTest parent, NameTest child) const {
    if (names_.kind_of(child) == NodeKind::Attribute) return kAttributeRank;
    const Ranking* ranking = rankings_.find(
        combine(parent.local, child.local),
        [&](Ranking& other) { return other.parent == parent.local && other.child == child.local; });
    return ranking ? ranking->rank : kUnranked;
}

bool SiblingOrder::is_kept(const Document& document) {
    latest_.clear();
    for (uint32_t at = 1; at < document.count; ++at) {
        const tape::Node& node = document.nodes[at];
        if (node.kind != NodeKind::Element) continue;
        latest_.resize(node.depth + 1);  // This forgets the children of earlier elements.
        uint32_t own = rank(document.name_of(node.parent), document.name_of(at));
        if (own == kUnranked) continue;
        if (own < latest_[node.depth]) return false;
        latest_[node.depth] = own;
    }
    return true;
}

}  // namespace xpush::matching

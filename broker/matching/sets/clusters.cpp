#include "broker/matching/sets/clusters.h"

#include <algorithm>

namespace xpush::matching {
namespace {

// A cluster with more members than this keeps them all in blocks.
constexpr uint32_t kMostSingles = 16;
// A group of ranges is split at the first size, and merged with its neighbour below the second.
constexpr uint32_t kLargestGroup = 128, kSmallestGroup = 16;
// A block with so few slots for each line is emptied into the others of its cluster, or a new one.
constexpr uint32_t kSparseBlock = 64;
// The tests that blocks hold for a filter's first trigger. Its nth gets an nth of them, since a
// long list of triggers beside a long list of tests would otherwise take their product.
constexpr uint32_t kMostTests = 4096, kFewestTests = 8;
// Of a woken filter. The processor sees the pattern of a longer one by itself.
constexpr size_t kPrefetchedLines = 16;

uint64_t hash_probe(const PathNode& node, const Value* value, Probe::Kind kind) {
    return combine(reinterpret_cast<uint64_t>(value) + static_cast<int>(kind), node.number);
}

Range range_of(Op test) { return {test.low(), test.high()}; }

Op trigger_op(Member member) {
    return member.filter->op_of(member.filter->memberships[member.membership].trigger);
}

void list_members(const Block& block, Array<Member>& out, uint32_t most = ~0u) {
    block.occupied().for_each([&](uint32_t slot) {
        if (block.members[slot].next_slot == Block::kNoSlot && out.size() < most)
            out.push(block.members[slot]);
    });
}

// Of a group.
void list_members(Cluster& cluster, Array<Member>& out) {
    for (Member member : cluster.sieve()->members) out.push(member);
    for (Block* block : cluster.blocks) list_members(*block, out);
}

void destroy_cluster(Cluster* cluster) {
    if (cluster->is_group) destroy(static_cast<Group*>(cluster));
    else destroy(cluster);
}

}  // namespace

Clusters::Clusters(Context& context, Meter& meter)
    : trie(context.names),
      atoms(context.parts),
      fields(context, meter, atoms),
      gauges(context, meter),
      parts_(context.parts),
      literals_(context.parts) {}

Clusters::~Clusters() {
    probes_.for_each([](Probe* probe) {
        for (Cluster* cluster : probe->clusters) {
            for (Block* block : cluster->blocks) destroy(block);
            destroy_cluster(cluster);
        }
        destroy(probe);
    });
}

void Clusters::join(Filter& filter, Trigger trigger, Spine spine, PathNode& start) {
    PathNode& node = follow_spine(trie, start, spine, parts_);
    Op test = trigger.is_test ? spine.back() : Op();
    Cluster& cluster = cluster_for(probe_for(node, test), test);
    filter.memberships.push({nullptr, nullptr, trigger, 0});
    insert(cluster, filter, filter.memberships.size() - 1, spine);
    if (cluster.is_group && cluster.size >= kLargestGroup) split(cluster);
    if (!cluster.has_blocks && cluster.size > kMostSingles) use_blocks(cluster);
}

void Clusters::use_blocks(Cluster& cluster) {
    Array<Member> members;
    if (Sieve* sieve = cluster.sieve()) {
        sieve->is_closed = true;
        for (Member member : sieve->members) members.push(member);
        return move(members.slice(), &cluster);
    }
    sample(cluster, cluster.size, 0, members);
    cluster.has_blocks = true;
    move(members.slice(), &cluster);
    Listener listener{cluster.probe->node->number};
    listener.cluster_of_blocks = &cluster, listener.form = Listener::Form::Blocks;
    cluster.listeners().push(listener);
}

Probe& Clusters::probe_for(PathNode& node, Op test) {
    Value* value = test ? parts_.value_at(test.value()) : nullptr;
    auto kind = !test                        ? Probe::Kind::Presence
                : test.is_range()            ? Probe::Kind::Ranges
                : is_search(test.relation()) ? Probe::Kind::Searches
                                             : Probe::Kind::Equalities;
    uint64_t hash = hash_probe(node, value, kind);
    Probe* probe = probes_.find(hash, [&](const Probe& other) {
        return other.node == &node && other.value == value && other.kind == kind;
    });
    if (probe) return *probe;
    probe = create<Probe>(&node, value, kind, node.probes.size());
    probes_.insert(hash, probe);
    node.probes.push(probe);
    ++node.references;
    trie.touch(node.number);
    if (value) parts_.retain(*value);
    if (value && kind != Probe::Kind::Ranges) {
        // The parent's name keeps an atom's listeners few, but a node may then be in two indexes.
        // That costs too much for searches, which read its whole text.
        Place place = kind == Probe::Kind::Searches
                          ? Place{node.test.local, 0, true}
                          : Place::of(node.test, node.parent ? node.parent->test : NameTest{});
        probe->index = atoms.index(*value, place);
    }
    return *probe;
}

Cluster& Clusters::cluster_for(Probe& probe, Op test) {
    if (probe.index) {
        Atom* atom = atoms.atom(*probe.index, test);
        for (const Listener& listener : atom->listeners)
            if (listener.path_node == probe.node->number)
                return atoms.release(atom), *listener.cluster();
        return add_cluster(probe, probe.clusters.size(), atom);
    }
    bool has_ranges = probe.kind == Probe::Kind::Ranges;
    if (!probe.clusters.empty())
        return *probe.clusters[has_ranges ? probe.ranges.group_for(range_of(test)) : 0];
    if (has_ranges) probe.ranges.insert(0, range_of(test));
    return add_cluster(probe, 0, nullptr);
}

Cluster& Clusters::add_cluster(Probe& probe, uint32_t position, Atom* atom) {
    bool is_group = probe.kind == Probe::Kind::Ranges;
    Cluster* cluster = is_group ? create<Group>() : create<Cluster>();
    ++size_;
    cluster->probe = &probe, cluster->atom = atom;
    cluster->has_blocks = cluster->is_group = is_group;
    probe.clusters.insert(position, cluster);
    for (uint32_t at = position; at < probe.clusters.size(); ++at)
        probe.clusters[at]->position = at;
    return *cluster;
}

bool Clusters::is_whole(const Filter& filter, Trigger trigger, Spine spine) {
    for (uint32_t at = 0; at + 1 < spine.size; ++at)
        if (spine[at].kind() != Kind::Some && spine[at].kind() != Kind::Or) return false;
    return !filter.is_strict && (trigger.is_test || spine.back().kind() == Kind::True);
}

void Clusters::insert(Cluster& cluster, Filter& filter, uint32_t index, Spine spine) {
    Membership& membership = filter.memberships[index];
    Sieve* sieve = cluster.sieve();
    membership.cluster = &cluster, membership.block = nullptr;
    ++cluster.size;
    if (!cluster.has_blocks) return add_single(cluster, filter, index, spine);
    Range range = sieve ? range_of(spine.back()) : Range{};
    literals_.gather(spine, membership.trigger.is_test,
                     std::max(kFewestTests, kMostTests / (index + 1)));
    Member member{&filter, index, 0};
    if (sieve && sieve->insert(member, range, literals_, gauges)) {
        membership.slot = sieve->size() - 1;
    } else {
        membership.block = &block_with_room(cluster);
        membership.slot = membership.block->insert(member, literals_, sieve ? &range : nullptr);
    }
    literals_.clear();
    if (sieve) cluster.probe->ranges.widen(cluster.position, range);
}

void Clusters::add_single(Cluster& cluster, Filter& filter, uint32_t index, Spine spine) {
    Listener single{
        cluster.probe->node->number, filter.number, {&filter}, index, Listener::Form::Check};
    ShortResidue residue;
    if (!filter.is_strict &&
        residue.copy(spine, filter.memberships[index].trigger.is_test, parts_)) {
        single.form = residue.size ? Listener::Form::Residue : Listener::Form::Match;
        single.residue_words = residue.size;
    } else {
        single.lines =
            std::min((sizeof filter + filter.program().bytes().size()) / 64 + 1, kPrefetchedLines);
    }
    cluster.listeners().push(single, residue.words);
}

// The block that was last found to have room is kept at the end.
Block& Clusters::block_with_room(Cluster& cluster) {
    Array<Block*>& blocks = cluster.blocks;
    uint32_t at = blocks.size();
    while (at && !blocks[at - 1]->has_room()) --at;
    if (at) std::swap(blocks[at - 1], blocks.back());
    else blocks.push(create<Block>(fields, atoms));
    return *blocks.back();
}

// Leaves the cluster in place, even if it is now empty.
void Clusters::take_out(Filter& filter, uint32_t index) {
    Membership& membership = filter.memberships[index];
    Cluster& cluster = *membership.cluster;
    --cluster.size;
    if (Block* block = membership.block) {
        block->erase(membership.slot);
        if (!block->size) cluster.blocks.remove(block), destroy(block), membership.block = nullptr;
        return;
    }
    if (Sieve* sieve = cluster.sieve()) return sieve->erase(membership.slot, gauges);
    for (const Listener& single : cluster.listeners())
        if (single.form != Listener::Form::Blocks && single.filter == &filter &&
            single.membership == index)
            return cluster.listeners().erase(single);
}

void Clusters::leave_all(Filter& filter) {
    for (uint32_t index = filter.memberships.size(); index--;) {
        take_out(filter, index);
        tidy(*filter.memberships[index].cluster, filter.memberships[index].block);
    }
    filter.memberships.clear();
}

// With no target, each goes to the group that its range now belongs in.
void Clusters::move(Slice<Member> members, Cluster* target) {
    for (Member member : members) take_out(*member.filter, member.membership);
    for (Member member : members) {
        Membership& membership = member.filter->memberships[member.membership];
        Cluster& cluster =
            target ? *target : cluster_for(*membership.cluster->probe, trigger_op(member));
        insert(cluster, *member.filter, member.membership,
               spine_of(*member.filter, membership.trigger));
    }
}

// After a member has left the cluster, and perhaps one of its blocks.
void Clusters::tidy(Cluster& cluster, Block* block) {
    Probe& probe = *cluster.probe;
    if (!cluster.size) return drop(cluster);
    Array<Member> members;
    if (!cluster.is_group) {
        if (!block) return;
        // A narrow one only on reaching the size, so that members which fill a block with rows move
        // just once.
        bool is_sparse = block->width() > 1
                             ? block->size <= kSparseBlock * block->width()
                             : block->size == kSparseBlock && cluster.blocks.size() > 1;
        if (!is_sparse) return;
        list_members(*block, members);
        return move(members.slice(), &cluster);
    }
    if (cluster.size >= kSmallestGroup || probe.clusters.size() == 1) return measure_hull(cluster);
    list_members(cluster, members);
    unlist(cluster);
    move(members.slice(), nullptr);
    destroy_cluster(&cluster);
}

void Clusters::split(Cluster& cluster) {
    Array<Member> members;
    list_members(cluster, members);
    std::qsort(members.data(), members.size(), sizeof(Member),
               [](const void* one, const void* other) {
                   Range first = range_of(trigger_op(*static_cast<const Member*>(one)));
                   Range second = range_of(trigger_op(*static_cast<const Member*>(other)));
                   return (second < first) - (first < second);
               });
    Probe& probe = *cluster.probe;
    uint32_t half = members.size() / 2;
    probe.ranges.insert(cluster.position + 1, range_of(trigger_op(members[half])));
    Cluster& upper = add_cluster(probe, cluster.position + 1, nullptr);
    upper.sieve()->is_closed = cluster.sieve()->is_closed;
    move(members.slice(half), &upper);
    // The lower half moves too, into the first slots, so that fewer words are compared.
    move({members.data(), half}, &cluster);
    measure_hull(cluster);
}

void Clusters::measure_hull(Cluster& cluster) {
    Range hull{INFINITY, -INFINITY};
    auto widen = [&](Range range) {
        hull = {std::min(hull.low, range.low), std::max(hull.high, range.high)};
    };
    for (const Sieve::Record& record : cluster.sieve()->records) widen(record.trigger);
    for (Block* block : cluster.blocks)
        block->occupied().for_each([&](uint32_t slot) { widen(block->triggers.at(slot)); });
    cluster.probe->ranges.set_hull(cluster.position, hull);
}

void Clusters::unlist(Cluster& cluster) {
    Array<Cluster*>& clusters = cluster.probe->clusters;
    --size_;
    if (!cluster.is_group) {
        clusters[cluster.position] = clusters.back();
        clusters.pop()->position = cluster.position;
        return;
    }
    cluster.probe->ranges.erase(cluster.position);
    clusters.erase(cluster.position);
    for (uint32_t at = cluster.position; at < clusters.size(); ++at) clusters[at]->position = at;
}

void Clusters::drop(Cluster& cluster) {
    Probe& probe = *cluster.probe;
    unlist(cluster);
    for (const Listener& of_blocks : cluster.listeners()) {
        if (!cluster.owns(of_blocks)) continue;
        cluster.listeners().erase(of_blocks);
        break;
    }
    atoms.release(cluster.atom);
    destroy_cluster(&cluster);
    if (!probe.clusters.empty()) return;
    PathNode& node = *probe.node;
    node.probes[probe.position] = node.probes.back();
    node.probes.pop()->position = probe.position;
    probes_.erase(hash_probe(node, probe.value, probe.kind), &probe);
    atoms.release(probe.index);
    parts_.let_go(probe.value);
    destroy(&probe);
    trie.touch(node.number);
    trie.release(node);
}

Spine Clusters::spine_of(const Filter& filter, Trigger trigger) {
    Op op = filter.program(), goal = filter.op_of(trigger);
    for (spine_.clear(); spine_.push(op), op != goal;)
        for (op = op.part(); !op.contains(goal);) ++op;
    return spine_.slice();
}

Filter& Clusters::some_member(Cluster& cluster) {
    if (!cluster.has_blocks)
        for (const Listener& single : cluster.listeners())
            if (cluster.owns(single)) return *single.filter;
    if (cluster.blocks.empty()) return *cluster.sieve()->members[0].filter;
    return *cluster.blocks[0]->members[cluster.blocks[0]->occupied().first()].filter;
}

void Clusters::sample(Cluster& cluster, uint32_t most, uint32_t turn, Array<Member>& out) {
    if (!cluster.has_blocks) {
        for (const Listener& single : cluster.listeners())
            if (cluster.owns(single) && out.size() < most)
                out.push({single.filter, single.membership, 0});
        return;
    }
    Array<Member> members;
    if (cluster.is_group) list_members(cluster, members);
    else list_members(*cluster.blocks[turn % cluster.blocks.size()], members);
    for (uint32_t at = 0; at < members.size() && out.size() < most; ++at)
        out.push(members[(at + turn * most) % members.size()]);
}

}  // namespace xpush::matching

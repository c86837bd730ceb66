#include "broker/matching/programs/residue.h"

namespace xpush::matching {
namespace {

bool is_plain(Op op, const Parts& parts) {
    if (op.kind() == Kind::Some) return !parts.path_at(op.path())->descends;
    if (op.kind() != Kind::Test) return op.kind() != Kind::AtRoot;
    return !parts.value_at(op.value())->is_computed && op.relation() != Relation::Matches;
}

}  // namespace

bool ShortResidue::copy(Spine spine, bool trigger_is_test, const Parts& parts) {
    bool fits = true;
    for_each_residue_part(spine, trigger_is_test, parts, [&](const ResiduePart& part) {
        fits = fits && part.op && size + 1 + part.op.size() <= kMostWords;
        if (!fits || part.op.kind() == Kind::True) return;
        for_each_op(part.op, part.op.next(), [&](Op op) { fits &= is_plain(op, parts); });
        words[size++] = part.base.levels | part.base.from_top << 16;
        std::copy_n(part.op.words, part.op.size(), words + size);
        size += part.op.size();
    });
    return fits;
}

}  // namespace xpush::matching

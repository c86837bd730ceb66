// Functions that take sequences apart and put them together, the higher-order ones among them.
// build: cold
#include <algorithm>
#include <cmath>

#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

Sequence head(Call& call) { return call.has(0) ? call.item(0) : Sequence(); }
Sequence tail(Call& call) {
    return call.has(0) ? call[0].slice(1, call[0].size() - 1) : Sequence();
}
Sequence unordered(Call& call) { return call[0]; }

Sequence reverse(Call& call) {
    Sequence items = call[0];
    call.context.spend(items.size());
    SequenceBuilder result(call.context);
    result.reserve(items.size());
    for (uint32_t n = items.size(); n--;) result.add(items[n]);
    return result.finish();
}

Sequence subsequence(Call& call) {
    auto round = [&](size_t index) {
        return rounded(call.item(index).number, 0, Rounding::HalfUp);
    };
    double first = round(1), stop = call.size > 2 ? first + round(2) : INFINITY;
    if (!(first < stop)) return {};
    first = std::max(first, 1.0), stop = std::min(stop, call[0].size() + 1.0);
    return first < stop ? call[0].slice(first - 1, stop - first) : Sequence();
}

// A copy in which `added` stands in place of `dropped` items from `index` on.
Sequence spliced(Context& context, Sequence items, uint32_t index, uint32_t dropped,
                 Sequence added) {
    SequenceBuilder result(context);
    result.append(items.slice(0, index));
    result.append(added);
    result.append(items.slice(index + dropped, items.size() - index - dropped));
    return result.finish();
}

Sequence remove(Call& call) {
    int64_t position = call.integer(1);
    return position < 1 || position > call[0].size()
               ? call[0]
               : spliced(call.context, call[0], position - 1, 1, {});
}

Sequence insert_before(Call& call) {
    return spliced(call.context, call[0],
                   std::clamp<int64_t>(call.integer(1) - 1, 0, call[0].size()), 0, call[2]);
}

Sequence zero_or_one(Call& call) {
    if (call[0].size() > 1) fail("FORG0003", "zero-or-one() was given %u items", call[0].size());
    return call[0];
}

Sequence one_or_more(Call& call) {
    if (call[0].empty()) fail("FORG0004", "one-or-more() was given no item");
    return call[0];
}

Sequence exactly_one(Call& call) {
    if (call[0].size() != 1) fail("FORG0005", "exactly-one() was given %u items", call[0].size());
    return call[0];
}

Sequence for_each(Call& call) {
    SequenceBuilder result(call.context);
    for (Item item : call[0]) result.append(call_function(call.context, call.item(1), {item}));
    return result.finish();
}

Sequence filter(Call& call) {
    SequenceBuilder result(call.context);
    for (Item item : call[0])
        if (call_function(call.context, call.item(1), {item})[0].boolean) result.add(item);
    return result.finish();
}

Sequence fold_left(Call& call) {
    Sequence result = call[1];
    for (Item item : call[0]) result = call_function(call.context, call.item(2), {result, item});
    return result;
}

Sequence fold_right(Call& call) {
    Sequence result = call[1];
    for (uint32_t n = call[0].size(); n--;)
        result = call_function(call.context, call.item(2), {call[0][n], result});
    return result;
}

Sequence for_each_pair(Call& call) {
    SequenceBuilder result(call.context);
    for (uint32_t n = 0; n < call[0].size() && n < call[1].size(); ++n)
        result.append(call_function(call.context, call.item(2), {call[0][n], call[1][n]}));
    return result.finish();
}

Sequence apply(Call& call) {
    Slice<const Sequence> arguments = call.item(1).array();
    if (arity_of(call.item(0)) != arguments.size)
        fail("FOAP0001", "the function takes %u arguments, not %u", arity_of(call.item(0)),
             arguments.size);
    return call_function(call.context, call.item(0), arguments);
}

Sequence sort(Call& call) {
    List<Sequence> members(call.context);
    for (Item item : call[0]) members.add(item);
    SequenceBuilder result(call.context);
    for (uint32_t index : sorted_order(call, members.slice())) result.add(members[index][0]);
    return result.finish();
}

const Function kFunctions[] = {
    {"head(item()*) as item()?", head, kNeverFails},
    {"tail(item()*) as item()*", tail, kNeverFails},
    {"unordered(item()*) as item()*", unordered, kNeverFails},
    {"reverse(item()*) as item()*", reverse, kNeverFails},
    {"subsequence(item()*, double; double) as item()*", subsequence, kNeverFails},
    {"remove(item()*, integer) as item()*", remove, kNeverFails},
    {"insert-before(item()*, integer, item()*) as item()*", insert_before, kNeverFails},
    {"zero-or-one(item()*) as item()?", zero_or_one},
    {"one-or-more(item()*) as item()+", one_or_more},
    {"exactly-one(item()*) as item()", exactly_one},
    {"for-each(item()*, function(item()) as item()*) as item()*", for_each},
    {"filter(item()*, function(item()) as boolean) as item()*", filter},
    {"fold-left(item()*, item()*, function(item()*, item()) as item()*) as item()*", fold_left},
    {"fold-right(item()*, item()*, function(item(), item()*) as item()*) as item()*", fold_right},
    {"for-each-pair(item()*, item()*, function(item(), item()) as item()*) as item()*",
     for_each_pair},
    {"apply(function(*), array(*)) as item()*", apply},
    {"sort(item()*; string?, function(item()) as anyAtomicType*) as item()*", sort},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

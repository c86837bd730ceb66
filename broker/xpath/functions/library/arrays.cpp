// Functions on arrays.
// build: cold
#include "broker/xpath/functions/library/support.h"

namespace xpush::library {
namespace {

using Members = Slice<const Sequence>;

Members members_in(Call& call) { return call.item(0).array(); }

// The index of a position, which may be up to `last`.
uint32_t checked_index(int64_t position, int64_t last) {
    if (position < 1 || position > last)
        fail("FOAY0001", "the array has no position %lld", static_cast<long long>(position));
    return position - 1;
}

// A copy in which `added` stands in place of `dropped` members from `index` on.
Item spliced(Context& context, Members members, uint32_t index, uint32_t dropped, Sequence added) {
    context.spend(members.size);
    List<Sequence> result(context);
    result.reserve(members.size + 1);
    for (uint32_t n = 0; n < index; ++n) result.add(members[n]);
    result.add(added);
    for (uint32_t n = index + dropped; n < members.size; ++n) result.add(members[n]);
    return array_item(result.slice());
}

Sequence size(Call& call) { return integer_item(members_in(call).size); }

Sequence get(Call& call) {
    Members members = members_in(call);
    return members[checked_index(call.size > 1 ? call.integer(1) : 1, members.size)];
}

Sequence put(Call& call) {
    Members members = members_in(call);
    return spliced(call.context, members, checked_index(call.integer(1), members.size), 1, call[2]);
}

Sequence append(Call& call) {
    return spliced(call.context, members_in(call), members_in(call).size, 0, call[1]);
}

Sequence insert_before(Call& call) {
    Members members = members_in(call);
    return spliced(call.context, members, checked_index(call.integer(1), members.size + 1), 0,
                   call[2]);
}

Sequence subarray(Call& call) {
    Members members = members_in(call);
    uint32_t start = checked_index(call.size > 1 ? call.integer(1) : 2, members.size + 1);
    int64_t length = call.size > 2 ? call.integer(2) : members.size - start;
    if (length < 0) fail("FOAY0002", "a length cannot be negative");
    checked_index(start + length + 1, members.size + 1);
    return array_item({members.items + start, static_cast<uint32_t>(length)});
}

Sequence remove(Call& call) {
    Members members = members_in(call);
    call.context.spend(members.size + 4 * call[1].size());
    bool* is_removed = call.context.allocate_array<bool>(members.size + 1);
    std::memset(is_removed, 0, members.size);
    for (Item position : call[1])
        is_removed[checked_index(to_int64(position.decimal()).value_or(0), members.size)] = true;
    List<Sequence> result(call.context);
    for (uint32_t n = 0; n < members.size; ++n)
        if (!is_removed[n]) result.add(members[n]);
    return array_item(result.slice());
}

Sequence reverse(Call& call) {
    Members members = members_in(call);
    call.context.spend(members.size);
    List<Sequence> result(call.context);
    for (uint32_t n = members.size; n--;) result.add(members[n]);
    return array_item(result.slice());
}

Sequence join(Call& call) {
    List<Sequence> result(call.context);
    for (Item array : call[0]) {
        call.context.spend(1 + array.size);
        for (Sequence member : array.array()) result.add(member);
    }
    return array_item(result.slice());
}

void flatten_into(Context& context, Sequence input, SequenceBuilder& result) {
    context.check_stack();
    context.spend(1 + input.size());
    for (Item item : input) {
        if (item.type != Type::Array) result.add(item);
        else
            for (Sequence member : item.array()) flatten_into(context, member, result);
    }
}

Sequence flatten(Call& call) {
    SequenceBuilder result(call.context);
    flatten_into(call.context, call[0], result);
    return result.finish();
}

Sequence for_each(Call& call) {
    List<Sequence> result(call.context);
    for (Sequence member : members_in(call))
        result.add(call_function(call.context, call.item(1), {member}));
    return array_item(result.slice());
}

Sequence filter(Call& call) {
    List<Sequence> result(call.context);
    for (Sequence member : members_in(call))
        if (call_function(call.context, call.item(1), {member})[0].boolean) result.add(member);
    return array_item(result.slice());
}

Sequence fold_left(Call& call) {
    Sequence result = call[1];
    for (Sequence member : members_in(call))
        result = call_function(call.context, call.item(2), {result, member});
    return result;
}

Sequence fold_right(Call& call) {
    Members members = members_in(call);
    Sequence result = call[1];
    for (uint32_t n = members.size; n--;)
        result = call_function(call.context, call.item(2), {members[n], result});
    return result;
}

Sequence for_each_pair(Call& call) {
    Members left = members_in(call), right = call.item(1).array();
    List<Sequence> result(call.context);
    for (uint32_t n = 0; n < left.size && n < right.size; ++n)
        result.add(call_function(call.context, call.item(2), {left[n], right[n]}));
    return array_item(result.slice());
}

Sequence sort(Call& call) {
    Members members = members_in(call);
    List<Sequence> result(call.context);
    for (uint32_t index : sorted_order(call, members)) result.add(members[index]);
    return array_item(result.slice());
}

const Function kFunctions[] = {
    {"array:size(array(*)) as integer", size, kNeverFails},
    {"array:get(array(*), integer) as item()*", get},
    {"array:head(array(*)) as item()*", get},
    {"array:put(array(*), integer, item()*) as array(*)", put},
    {"array:append(array(*), item()*) as array(*)", append, kNeverFails},
    {"array:insert-before(array(*), integer, item()*) as array(*)", insert_before},
    {"array:subarray(array(*), integer; integer) as array(*)", subarray},
    {"array:tail(array(*)) as array(*)", subarray},
    {"array:remove(array(*), integer*) as array(*)", remove},
    {"array:reverse(array(*)) as array(*)", reverse, kNeverFails},
    {"array:join(array(*)*) as array(*)", join, kNeverFails},
    {"array:flatten(item()*) as item()*", flatten, kNeverFails},
    {"array:for-each(array(*), function(item()*) as item()*) as array(*)", for_each},
    {"array:filter(array(*), function(item()*) as boolean) as array(*)", filter},
    {"array:fold-left(array(*), item()*, function(item()*, item()*) as item()*) as item()*",
     fold_left},
    {"array:fold-right(array(*), item()*, function(item()*, item()*) as item()*) as item()*",
     fold_right},
    {"array:for-each-pair(array(*), array(*), function(item()*, item()*) as item()*) as array(*)",
     for_each_pair},
    {"array:sort(array(*); string?, function(item()*) as anyAtomicType*) as array(*)", sort},
};
const Library registration(kFunctions);

}  // namespace
}  // namespace xpush::library

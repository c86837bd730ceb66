// The parts that programs share: paths, and the values that are compared with constants.
// Equal parts are one record, which lives as long as something refers to it.
#pragma once

#include "broker/native/array.h"
#include "broker/native/hash_set.h"
#include "broker/xpath/compiler/condition.h"
#include "broker/xpath/compiler/graph.h"
#include "broker/xpath/evaluator/names.h"

namespace xpush::matching {

// The last few names on the way down to a node, packed so that all are compared at once.
struct Trail {
    static constexpr uint32_t kSteps = 3, kBits = 21, kHashBits = 10;
    uint64_t locals, uris;

    static constexpr uint64_t mask_of(uint32_t steps) { return (uint64_t{1} << kBits * steps) - 1; }
    static bool fits(size_t number) { return number <= mask_of(1); }
    // Of the last `level + 1` local names, in kHashBits. Its lowest two bits are the level.
    uint32_t hash(uint32_t level) const {
        return ((locals & mask_of(level + 1)) * 0x9E3779B97F4A7C15ULL >> (66 - kHashBits)) * 4 +
               level;
    }
    Trail then(NameTest name) const {
        return {locals << kBits | name.local, uris << kBits | name.uri};
    }
};

// A DownPath in numbers.
struct Path {
    uint64_t hash;
    uint32_t number, references, length;
    bool descends;
    // In some message, it has reached several nodes where a block hoped for one.
    bool has_repeated;
    // A short path fits a trail: it reaches the nodes whose trails agree with its own under the
    // mask.
    bool is_short;
    uint8_t trail_level;  // One less than its length.
    Trail trail, trail_mask;
    uint32_t trail_hash;

    const NameTest* steps() const { return reinterpret_cast<const NameTest*>(this + 1); }
    NameTest last() const { return steps()[length - 1]; }
};

// How a Value gets its keys at a node. It has no padding, so its bytes can be hashed.
struct Recipe {
    const Expr* expr = nullptr;  // Interned. Null for the node's own string value.
    Path* span_path = nullptr;  // For a span: the nodes whose keys count. Null for the node itself.
    Subject::Type type = Subject::Type::Text;
    uint8_t view = 0;
    Reading reading = Reading::Number;
    // The keys are texts, each turned into a number that keeps their order. See `rank_of`.
    bool is_rank = false;
    // There are just two keys, the least number and the greatest. `a >= 3 and a <= 5` holds exactly
    // if the span of all `a` overlaps [3, 5], so the two tests become one window.
    uint32_t is_span = false;
};

struct Value {
    // So many uses make it worth computing a value for all of them at once.
    static constexpr uint32_t kShared = 4;

    Recipe recipe;
    Value* of_each = nullptr;  // For a span: the value that it reads at each node.
    uint32_t number = 0;
    uint32_t references = 0;   // From programs and spans.
    uint32_t holds = 0;        // From indexes, which do not make it more worth sharing.
    bool is_computed = false;  // It needs the evaluator, and so may take any time.
    bool may_fail = false;
    // Who pays for computing it: the one owner whose filters have used it, or else 0.
    uint32_t owner = 0;

    // Where it last ran out of time with a filter's whole allowance.
    uint64_t timed_out_in = 0;
    uint32_t timed_out_at = 0;

    bool is_number() const { return recipe.type == Subject::Type::Number || recipe.is_rank; }
    bool is_worth_sharing() const { return !is_computed || references >= kShared; }
};

class Parts {
public:
    // The numbers of two values that are always there: a node's own text, and that as a number.
    static constexpr uint32_t kOwnText = 0, kOwnNumber = 1;

    Parts(Names& names, Graph& graph);
    ~Parts();

    // Each returns a record with one more reference.
    Path* path(bool descends, Slice<const NameTest> steps);
    Path* joined(const Path& first, const Path& second);
    Value* value(const Recipe& recipe, uint32_t owner);

    Path* path_at(uint32_t number) const { return paths_[number]; }
    Value* value_at(uint32_t number) const { return values_[number]; }
    void release(Path* path);
    void release(Value* value);
    void retain(Value& value) { ++value.holds; }
    void let_go(Value* value);
    size_t size() const { return paths_.size() + values_.size(); }

    Names& names;
    Graph& graph;

private:
    void drop_if_unused(Value* value);

    HashSet<Path> path_set_{64};
    HashSet<Value> value_set_{64};
    Numbered<Path> paths_;
    Numbered<Value> values_;
    Array<NameTest> steps_;
};

// A number that never falls as the text rises in code point order.
double rank_of(Text text);
// Whether comparing any text's rank with this one's gives exactly the order of the two texts. That
// holds of dates, as it does of any short text of digits, hyphens, stops and slashes.
bool has_exact_rank(Text text);
// The text that has this rank, as far as the rank tells.
std::string text_of_rank(double rank);

}  // namespace xpush::matching

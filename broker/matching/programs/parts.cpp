#include "broker/matching/programs/parts.h"

#include "broker/xpath/compiler/compiler.h"

namespace xpush::matching {
namespace {

// A rank has four bits for each character, in the 53 of a double. The characters from '-' to '9'
// are told apart. A lower one counts as kBelow and a higher one as kAbove, and either ends the
// rank.
constexpr size_t kRankedCharacters = 13;
constexpr uint64_t kBelow = 1, kAbove = 15;

bool is_ranked(char c) { return c >= '-' && c <= '9'; }

uint64_t hash_recipe(const Recipe& recipe) { return hash_text(bytes_of(recipe)); }

void set_trail(Path& path) {
    if (path.descends || path.length > Trail::kSteps) return;
    for (uint32_t at = 0; at < path.length; ++at) {
        NameTest step = path.steps()[at];
        if (!step.has_local() || !Trail::fits(step.local) || !Trail::fits(step.uri)) return;
        constexpr uint32_t kAll = Trail::mask_of(1);
        path.trail = path.trail.then(step);
        path.trail_mask = path.trail_mask.then({kAll, step.uri ? kAll : 0});
    }
    path.is_short = true, path.trail_level = path.length - 1;
    path.trail_hash = path.trail.hash(path.trail_level);
}

}  // namespace

double rank_of(Text text) {
    uint64_t rank = 0;
    for (size_t at = 0; at < text.size() && at < kRankedCharacters; ++at) {
        unsigned char c = text[at];
        uint64_t digit = c < '-' ? kBelow : c > '9' ? kAbove : c - '-' + kBelow + 1;
        rank |= digit << 4 * (kRankedCharacters - 1 - at);
        if (!is_ranked(c)) break;
    }
    return rank;
}

bool has_exact_rank(Text text) {
    for (char c : text)
        if (!is_ranked(c)) return false;
    return text.size() < kRankedCharacters;
}

std::string text_of_rank(double rank) {
    std::string text;
    for (int shift = 4 * (kRankedCharacters - 1); shift >= 0; shift -= 4) {
        uint64_t digit = static_cast<uint64_t>(rank) >> shift & 15;
        if (digit <= kBelow || digit == kAbove) break;
        text += static_cast<char>('-' + digit - kBelow - 1);
    }
    return text;
}

Parts::Parts(Names& names, Graph& graph) : names(names), graph(graph) {
    Recipe own;
    value(own, 0);
    own.type = Subject::Type::Number;
    value(own, 0);
}

// The names and the graph end with the engine too, so nothing is released.
Parts::~Parts() {
    for (Path* path : paths_.all()) destroy(path);
    for (Value* value : values_.all()) destroy(value);
}

Path* Parts::path(bool descends, Slice<const NameTest> steps) {
    Text key(reinterpret_cast<const char*>(steps.items), steps.size * sizeof(NameTest));
    uint64_t hash = hash_text(key) + descends;
    Path* path = path_set_.find(hash, [&](const Path& other) {
        return other.descends == descends && other.length == steps.size &&
               !std::memcmp(other.steps(), key.data(), key.size());
    });
    if (!path) {
        path = create_with_tail<Path>(key);
        *path = {hash, paths_.add(path), 0, steps.size, descends};
        set_trail(*path);
        path_set_.insert(hash, path);
        for (NameTest step : steps) names.retain(step);
    }
    ++path->references;
    return path;
}

Path* Parts::joined(const Path& first, const Path& second) {
    steps_.clear();
    for (const Path* path : {&first, &second})
        std::memcpy(steps_.extend(path->length), path->steps(), path->length * sizeof(NameTest));
    return path(first.descends, {steps_.data(), steps_.size()});
}

void Parts::release(Path* path) {
    if (!path || --path->references) return;
    for (uint32_t at = 0; at < path->length; ++at) names.release(path->steps()[at]);
    path_set_.erase(path->hash, path);
    paths_.remove(path->number);
    destroy(path);
}

Value* Parts::value(const Recipe& recipe, uint32_t owner) {
    uint64_t hash = hash_recipe(recipe);
    Value* value = value_set_.find(
        hash, [&](const Value& other) { return bytes_of(other.recipe) == bytes_of(recipe); });
    if (!value) {
        value = create<Value>(recipe);
        value->number = values_.add(value);
        value->is_computed = recipe.expr;
        value->may_fail = recipe.expr && may_fail(recipe.expr);
        value->owner = owner;
        value_set_.insert(hash, value);
        if (recipe.expr) graph.retain(recipe.expr);
        if (recipe.span_path) ++recipe.span_path->references;
        if (recipe.is_span) {
            Recipe each = recipe;
            each.is_span = false, each.span_path = nullptr;
            value->of_each = this->value(each, owner);
        }
    }
    if (value->owner != owner) value->owner = 0;
    ++value->references;
    return value;
}

void Parts::release(Value* value) {
    if (value) --value->references, drop_if_unused(value);
}

void Parts::let_go(Value* value) {
    if (value) --value->holds, drop_if_unused(value);
}

void Parts::drop_if_unused(Value* value) {
    if (value->references || value->holds) return;
    value_set_.erase(hash_recipe(value->recipe), value);
    values_.remove(value->number);
    if (value->recipe.expr) graph.release(value->recipe.expr);
    release(value->recipe.span_path);
    release(value->of_each);
    destroy(value);
}

}  // namespace xpush::matching

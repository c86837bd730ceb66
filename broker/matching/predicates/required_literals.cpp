#include "broker/matching/predicates/required_literals.h"

#include <algorithm>

namespace xpush {
namespace {

using regex::Node;

// Two sets of alternatives are multiplied out only up to this size, and a class up to the next.
constexpr size_t kLargestProduct = 16, kLargestClass = 4;
constexpr size_t kLargestClause = 4096;
// When literals grow too long, the next ones begin with this many of their last bytes.
constexpr size_t kOverlap = 8;
// Anything nested deeper is taken to require nothing, which bounds the stack.
constexpr int kDeepest = 32;

double chance_of(const Clause& clause) {
    double sum = 0;
    for (const Literal& literal : clause) sum += literal.chance();
    return sum;
}

size_t longest_in(Slice<const Literal> literals) {
    size_t size = 0;
    for (const Literal& literal : literals) size = std::max<size_t>(size, literal.size);
    return size;
}

int compare(const void* left, const void* right) {
    return std::memcmp(left, right, sizeof(Literal));
}

void drop_repeats(Clause& clause) {
    if (clause.size() < 2) return;
    std::qsort(clause.data(), clause.size(), sizeof(Literal), compare);
    auto same = [](const Literal& left, const Literal& right) { return !compare(&left, &right); };
    clause.erase(std::unique(clause.begin(), clause.end(), same), clause.end());
}

// Whether nothing of the pattern comes before a node, and whether nothing comes after.
struct Place {
    bool is_first, is_last;
    int depth;
};

// Reads a pattern from left to right. One literal of `run_` always ends where it has got to.
class Reader {
public:
    explicit Reader(const regex::Tree& tree) : tree_(tree), run_(1) {}

    void read(const Node& node, Place place) {
        if (++place.depth > kDeepest) return end_run();
        switch (node.kind) {
        case Node::Character:
        case Node::FoldedCharacter: return append(case_folded(node.value));
        case Node::Set: return read_set(node);
        case Node::Assertion:
            if (place.is_first && node.value == regex::kTextStart)
                append(Literal::of({&kStartMark, 1}));
            if (place.is_last && node.value == regex::kTextEnd) append(Literal::of({&kEndMark, 1}));
            return;
        case Node::Sequence:
        case Node::Group:
            for (uint32_t at = node.child; at; at = tree_.nodes[at].next)
                read(tree_.nodes[at], {place.is_first && at == node.child,
                                       place.is_last && !tree_.nodes[at].next, place.depth});
            return;
        case Node::Alternatives: return read_alternatives(node, place);
        case Node::Repeat: return read_repeat(node, {false, false, place.depth});
        default: return end_run();
        }
    }

    std::vector<Clause> finish() {
        end_run();
        return std::move(clauses_);
    }

private:
    void keep(Clause clause) {
        is_exact_ = false;
        drop_repeats(clause);
        for (const Literal& literal : clause)
            if (literal.size <= (literal.bytes[0] == kStartMark || literal.bytes[0] == kEndMark))
                return;
        clauses_.push_back(std::move(clause));
    }

    void end_run() {
        if (run_.size() > 1 || run_[0].size) keep(run_);
        is_exact_ = false;
        run_.assign(1, {});
    }

    void append(char32_t code) {
        std::string bytes;
        append_character(code, bytes);
        append(Literal::of(bytes));
    }

    void append(const Literal& literal) { append({&literal, 1}); }

    void append(Slice<const Literal> endings) {
        size_t count = run_.size(), room = Literal::kLongest - longest_in(endings);
        if (count > 1 && endings.size > 1 && count * endings.size > kLargestProduct) {
            end_run();
        } else if (longest_in({run_.data(), static_cast<uint32_t>(count)}) > room) {
            // Each literal of a clause is paid for, so many are not carried on.
            if (count > kLargestProduct) return end_run(), append(endings);
            keep(run_);
            for (Literal& literal : run_)
                literal = Literal::of(literal.text().substr(
                    literal.size - std::min({size_t{literal.size}, room, kOverlap})));
        }
        count = run_.size();
        run_.resize(count * endings.size);
        for (size_t at = run_.size(); at--;) {
            const Literal& ending = endings[at / count];
            Literal& literal = run_[at] = run_[at % count];
            std::memcpy(literal.bytes + literal.size, ending.bytes, ending.size);
            literal.size += ending.size;
        }
    }

    void append(const Clause& endings) {
        append({endings.data(), static_cast<uint32_t>(endings.size())});
    }

    void read_set(const Node& node) {
        Clause members;
        for (char32_t code :
             regex::CharacterSet(&tree_.sets[node.value]).few_folded(kLargestClass)) {
            std::string bytes;
            append_character(code, bytes);
            members.push_back(Literal::of(bytes));
        }
        members.empty() ? end_run() : append(members);
    }

    // Adds to `all` the strings that a node matches, if it can list them, and else a clause of it,
    // or the empty literal. Returns whether it could.
    bool summarize(const Node& node, Place place, Clause& all) const {
        Reader reader(tree_);
        reader.read(node, place);
        bool is_exact = reader.is_exact_;
        if (!is_exact) reader.end_run();
        const Clause* best = &reader.run_;
        for (const Clause& clause : reader.clauses_)
            if (chance_of(clause) < chance_of(*best)) best = &clause;
        all.insert(all.end(), best->begin(), best->end());
        return is_exact;
    }

    void read_alternatives(const Node& node, Place place) {
        Clause all;
        bool is_exact = true;
        for (uint32_t at = node.child; at; at = tree_.nodes[at].next) {
            is_exact &= summarize(tree_.nodes[at], place, all);
            if (all.size() > kLargestClause) return end_run();
        }
        if (is_exact) return append(all);
        end_run();
        keep(std::move(all));
    }

    void read_repeat(const Node& node, Place place) {
        const Node& body = tree_.nodes[node.child];
        if (!node.least) {
            Clause all(1);
            bool is_listed = node.most == 1 && summarize(body, place, all) &&
                             all.size() * run_.size() <= kLargestProduct;
            return is_listed ? append(all) : end_run();
        }
        uint32_t copies =
            body.kind <= Node::FoldedCharacter ? std::min<uint32_t>(node.least, kOverlap) : 1;
        for (uint32_t copy = 0; copy < copies; ++copy) read(body, place);
        if (copies != node.most) end_run();
    }

    const regex::Tree& tree_;
    Clause run_;
    std::vector<Clause> clauses_;
    bool is_exact_ = true;  // Whether `run_` lists every string that what has been read matches.
};

}  // namespace

Literal Literal::of(Text text) {
    Literal literal{{}, static_cast<uint8_t>(text.size())};
    text.copy(literal.bytes, kLongest);
    return literal;
}

// Beyond a few bytes, length says little: a long word may well be a common one.
double Literal::chance() const { return 4.0 / (1 << 3 * std::min<int>(size, 5)); }

std::vector<Clause> required_literals(const regex::Tree& tree) {
    Reader reader(tree);
    reader.read(tree.nodes[tree.root], {true, true, 0});
    return reader.finish();
}

std::vector<Clause> required_literals(Relation relation, Text constant, bool& is_whole) {
    std::string marked(relation == Relation::StartsWith || constant.empty(), kStartMark);
    marked += constant;
    if (relation == Relation::EndsWith && !constant.empty()) marked += kEndMark;
    is_whole = !constant.empty() && marked.size() <= Literal::kLongest;
    std::vector<Clause> clauses;
    size_t last = marked.size() - std::min(marked.size(), Literal::kLongest);
    for (size_t at = 0; at < last + kOverlap; at += kOverlap)
        clauses.push_back(
            {Literal::of(Text(marked).substr(std::min(at, last), Literal::kLongest))});
    return clauses;
}

}  // namespace xpush

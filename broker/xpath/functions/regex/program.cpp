#include "broker/xpath/functions/regex/program.h"

namespace xpush::regex {
namespace {

constexpr uint32_t kHeaderWords = sizeof(Program) / sizeof(uint32_t);

class Compiler {
public:
    Compiler(const Tree& tree, bool captures)
        : tree_(tree),
          captures_(captures || tree.has_back_references),
          slots_(captures_ ? 2 * tree.group_parents.size() : 0) {}

    Words compile() {
        const Node& root = tree_.nodes[tree_.root];
        out_.reserve(kHeaderWords + tree_.sets.size() + root.size + 1);
        out_.resize(kHeaderWords);
        out_.insert(out_.end(), tree_.sets.begin(), tree_.sets.end());
        uint32_t start = out_.size();
        emit(root);
        emit(Op::Match, 0);
        uint32_t traits = is_anchored(root) * Program::kIsAnchored |
                          root.may_be_empty * Program::kMayBeEmpty |
                          tree_.has_back_references * Program::kHasBackReferences |
                          bool(tree_.flags & kIgnoreCase) * Program::kFoldsCase;
        Program header{static_cast<uint32_t>(out_.size()), start, traits, choices_, slots_, {}};
        AsciiSet first = first_characters(root);
        for (int n = 0; n < 4; ++n) header.first_characters[n] = first >> 32 * n;
        std::memcpy(out_.data(), &header, sizeof header);
        return std::move(out_);
    }

private:
    const Node* first_child(const Node& node) const {
        return node.child ? &tree_.nodes[node.child] : nullptr;
    }
    const Node* next(const Node* node) const {
        return node->next ? &tree_.nodes[node->next] : nullptr;
    }

    static uint32_t instruction_of(const Node& leaf) {
        return (leaf.value + (leaf.kind == Node::Set ? kHeaderWords : 0)) << 8 | leaf.kind;
    }

    // Returns its address.
    uint32_t emit(Op op, uint32_t argument) {
        uint32_t address = out_.size();
        out_.push_back(argument << 8 | static_cast<uint8_t>(op));
        if (op == Op::PreferNext || op == Op::PreferJump) out_.push_back(choices_++);
        return address;
    }

    // Points a chain of jumps here. Until then each holds the address of the one before, or 0.
    void land(uint32_t address) {
        while (address) {
            uint32_t& jump = out_[address];
            address = argument_of(jump);
            jump = out_.size() << 8 | (jump & 0xFF);
        }
    }

    void emit(const Node& node) {
        switch (node.kind) {
        case Node::Alternatives: return emit_alternatives(node);
        case Node::Repeat: return emit_repeat(node);
        case Node::Sequence:
            for (const Node* child = first_child(node); child; child = next(child)) emit(*child);
            return;
        case Node::Group:
            if (captures_) emit(Op::Save, 2 * node.value);
            emit(*first_child(node));
            if (captures_) emit(Op::Save, 2 * node.value + 1);
            return;
        default: out_.push_back(instruction_of(node));
        }
    }

    void emit_alternatives(const Node& node) {
        uint32_t exits = 0;
        const Node* child = first_child(node);
        for (; child->next; child = next(child)) {
            uint32_t choice = emit(Op::PreferNext, 0);
            emit(*child);
            exits = emit(Op::Jump, exits);
            land(choice);
        }
        emit(*child);
        land(exits);
    }

    void emit_repeat(const Node& node) {
        const Node& body = *first_child(node);
        bool loops = node.most == Node::kUnbounded;
        uint32_t exits = 0, copies = loops ? std::max(node.least, 1u) : node.most;
        for (uint32_t copy = 0; copy < copies; ++copy) {
            if (copy >= node.least)
                exits = emit(node.is_lazy ? Op::PreferJump : Op::PreferNext, exits);
            if (loops && copy + 1 == copies) emit_loop(body, node.is_lazy);
            else emit(body);
        }
        land(exits);
    }

    // A round that reads nothing is the last.
    void emit_loop(const Node& body, bool is_lazy) {
        uint32_t start = out_.size(), slot = slots_;
        if (body.may_be_empty) emit(Op::Save, slots_++);
        emit(body);
        if (body.may_be_empty) emit(Op::SkipIfStill, slot);
        emit(is_lazy ? Op::PreferNext : Op::PreferJump, start);
    }

    bool is_anchored(const Node& node) const {
        if (node.kind == Node::Assertion) return node.value == kTextStart;
        if (!node.child || (node.kind == Node::Repeat && !node.least)) return false;
        for (const Node* child = first_child(node); child; child = next(child)) {
            if (!is_anchored(*child)) return false;
            if (node.kind != Node::Alternatives) break;
        }
        return true;
    }

    AsciiSet first_characters(const Node& node) const {
        if (node.kind <= Node::Dot) return Program::in(out_).accepted(instruction_of(node));
        AsciiSet set = node.kind == Node::BackReference ? ~AsciiSet{0} : 0;
        for (const Node* child = first_child(node); child; child = next(child)) {
            set |= first_characters(*child);
            if (node.kind == Node::Sequence && !child->may_be_empty) break;
        }
        return set;
    }

    const Tree& tree_;
    bool captures_;
    uint32_t slots_, choices_ = 0;
    Words out_;
};

}  // namespace

AsciiSet Program::accepted(uint32_t instruction) const {
    uint32_t argument = argument_of(instruction);
    if (op_of(instruction) == Op::Set) return CharacterSet(words() + argument).ascii();
    if (op_of(instruction) == Op::Dot) return ~AsciiSet{argument};
    AsciiSet set = ascii_range(argument, argument);
    return op_of(instruction) == Op::FoldedCharacter && argument - 'a' < 26 ? set | set >> 32 : set;
}

Words compile(const Tree& tree, bool captures) { return Compiler(tree, captures).compile(); }

}  // namespace xpush::regex

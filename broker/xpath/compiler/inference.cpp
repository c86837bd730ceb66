// What can be known of an expression without evaluating it.
#include "broker/xpath/compiler/builder.h"

namespace xpush {
namespace {

constexpr uint32_t kLargestSize = 1 << 30;
constexpr uint32_t kLongestByNames = 16;

void set(Expr& expr, Type type, uint8_t occurrence, bool may_fail = false) {
    expr.type = type, expr.occurrence = occurrence;
    if (may_fail) expr.flags |= kMayFail;
}

// Of `each` for every item of `first`.
uint8_t product(uint8_t first, uint8_t each) {
    if (first == kNone || each == kNone) return kNone;
    return kOne | ((first | each) & (kNone | kMany));
}

bool may_be_many(const Expr& expr) {
    return expr.occurrence & kMany || expr.type == Type::Item || expr.type == Type::Array;
}
bool is_number_or_untyped(Type type) { return is_numeric(type) || type == Type::Untyped; }

bool has_truth(const Expr& expr) {
    Type type = expr.type;
    return type == Type::Node || (!(expr.occurrence & kMany) &&
                                  (type == Type::Boolean || is_text(type) || is_numeric(type)));
}

// One value if every operand has one, and otherwise perhaps none.
uint8_t one_if_all_are(const Expr& expr) {
    for (const Expr* operand : expr.operands)
        if (!operand->is_single() || may_be_many(*operand)) return kOptional;
    return kOne;
}

// Whether an argument is sure to be converted to a parameter's type.
bool fits(const Expr& argument, const Expr& parameter) {
    if (argument.occurrence & ~parameter.occurrence) return false;
    if (parameter.type == Type::Item) return true;
    if (parameter.type == Type::Node)
        return argument.type == Type::Node && parameter.name == NameTest::any(NodeKind::Any);
    if (!is_atomic(parameter.type) || !(is_atomic(argument.type) || argument.type == Type::Node))
        return false;
    return is_a(atomized_type(argument), parameter.type) ||
           (parameter.type == Type::String &&
            (argument.type == Type::Node || is_text(argument.type)));
}

void gather_dependencies(Expr& expr) {
    uint64_t size = 1;
    expr.flags = 0, expr.free_variables = 0, expr.levels_up = Expr::kToRoot;
    for (uint32_t at = 0; at < expr.operands.size; ++at) {
        const Expr& operand = expr[at];
        size += operand.size;
        expr.flags |= operand.flags & (kUsesRecord | kMayFail | kCostly);
        if (operand.free_variables)
            expr.free_variables =
                std::max<int>(expr.free_variables, operand.free_variables - bindings_for(expr, at));
        if (has_own_focus(expr, at)) continue;
        expr.flags |= operand.flags & (kUsesItem | kUsesPosition);
        expr.levels_up = std::min(expr.levels_up, operand.levels_up);
    }
    expr.size = std::min<uint64_t>(size, kLargestSize);
}

void use_focus(Expr& expr, uint8_t flags) { expr.flags |= flags, expr.levels_up = 0; }

void infer_function_use(Expr& expr, uint32_t arity) {
    const Signature& function = *expr.function;
    Text local = function.name.local;
    if (function.has(kReadsFocus) || function.takes_context(arity)) use_focus(expr, kUsesItem);
    if (function.has(kReadsRecord) || local == "function-lookup") expr.flags |= kUsesRecord;
    if (local == "function-lookup" || local == "position" || local == "last")
        use_focus(expr, kUsesItem | kUsesPosition);
}

void infer_call(Expr& expr) {
    const Signature& function = *expr.function;
    infer_function_use(expr, expr.operands.size);
    set(expr, function.result().type, function.result().occurrence, !function.has(kNeverFails));
    for (uint32_t at = 0; at < expr.operands.size; ++at)
        if (!fits(expr[at], function.parameter(at))) expr.flags |= kMayFail;
    if (expr.operands.empty() || function.is_dialect || function.name.prefix != "fn") return;

    Text local = function.name.local;
    Type atom = atomized_type(expr[0]);
    if (local == "sum" ? expr.operands.size == 1
                       : local == "avg" || local == "min" || local == "max" || local == "abs" ||
                             local == "round" || local == "floor" || local == "ceiling") {
        if (is_number_or_untyped(atom))
            expr.type = is_a(atom, Type::Decimal) ? Type::Decimal : Type::Numeric;
    } else if (local == "data" || local == "distinct-values") {
        expr.type = atom;
        if (local == "data" && atom != Type::AnyAtomic) expr.occurrence = expr[0].occurrence;
    } else if (local == "head" || local == "tail" || local == "reverse" || local == "subsequence" ||
               local == "zero-or-one" || local == "one-or-more" || local == "exactly-one") {
        expr.type = expr[0].type;
    }
}

void infer_arithmetic(Expr& expr) {
    Type type = atomized_type(expr[0]);
    auto promoted = [](Type left, Type right, char op) {
        if (!is_number_or_untyped(left) || !is_number_or_untyped(right)) return Type::AnyAtomic;
        if (op == 'i') return Type::Integer;
        for (Type side : {left, right})
            if (side == Type::Double || side == Type::Untyped) return Type::Double;
        if (is_a(left, Type::Integer) && is_a(right, Type::Integer) && op != '/')
            return Type::Integer;
        return is_a(left, Type::Decimal) && is_a(right, Type::Decimal) ? Type::Decimal
                                                                       : Type::Numeric;
    };
    if (expr.op != Op::Arithmetic) type = promoted(type, type, '+');
    for (uint32_t at = 1; at < expr.operands.size; ++at)
        type = promoted(type, atomized_type(expr[at]), expr.value.text()[at - 1]);
    set(expr, type, one_if_all_are(expr), true);
}

void infer_comparison(Expr& expr) {
    Type left = atomized_type(expr[0]), right = atomized_type(expr[1]);
    bool is_general = expr.op == Op::GeneralComparison;
    bool goes_together =
        (is_text(left) && is_text(right)) || (is_numeric(left) && is_numeric(right));
    bool has_one_pair = !may_be_many(expr[0]) && !may_be_many(expr[1]);
    set(expr, Type::Boolean, is_general ? uint8_t{kOne} : one_if_all_are(expr),
        !goes_together || expr.op == Op::NodeComparison || !(is_general || has_one_pair));
}

void infer_step(Expr& step) {
    const NodeTest& test = *step.test;
    bool is_one_attribute =
        step.axis == Axis::Attribute && !test.any_local && test.uri_match == UriMatch::Exact;
    bool is_near = step.axis == Axis::Self || step.axis == Axis::Parent || is_one_attribute;
    set(step, Type::Node, is_near ? kOptional : kAnyNumber);
    use_focus(step, kUsesItem | kSorted | (is_near ? 0 : kCostly));
}

// For a Step or a Filter.
void infer_predicates(Expr& expr, Slice<Expr*> predicates) {
    for (const Expr* predicate : predicates) {
        if (!has_truth(*predicate)) expr.flags |= kMayFail;
        bool is_one_position = predicate->op == Op::Last || is_literal(*predicate, Type::Numeric);
        expr.occurrence = is_one_position ? kOptional : expr.occurrence | kNone;
    }
}

void infer_path(Expr& path) {
    set(path, path.operands.back()->type, path[0].occurrence);
    for (uint32_t at = 1; at < path.operands.size; ++at) {
        path.occurrence = product(path.occurrence, path[at].occurrence);
        if (path.op == Op::Path && (path[at - 1].type != Type::Node || path[at].type == Type::Item))
            path.flags |= kMayFail;
    }
    if (path.op != Op::Path) return;
    if (path.type == Type::Node) path.flags |= kSorted;
    if (path[0].op != Op::ContextItem || path[0].type != Type::Node) return;
    auto is_by_name = [](const Expr* step) {
        if (step->op != Op::Step || step->axis > Axis::Attribute || step->operands.size ||
            step->test->any_local)
            return false;
        return (step->axis == Axis::Attribute) == (step->test->kind == NodeKind::Attribute);
    };
    if (path.operands.size <= kLongestByNames &&
        std::all_of(path.operands.begin() + 1, path.operands.end(), is_by_name))
        path.flags |= kByNames;
    for (const Expr* step : path.operands.from(1)) {
        if (step->op != Op::Step || step->axis != Axis::Parent ||
            path.levels_up + 1 == Expr::kToRoot)
            break;
        ++path.levels_up, path.flags |= kCostly;
    }
}

// The type of all items of these parts.
Type common_type_of(Slice<Expr*> parts) {
    const Expr* first = nullptr;
    Type type = Type::Item;
    for (const Expr* part : parts)
        if (part->occurrence != kNone)
            type = std::exchange(first, part) ? common_type(type, part->type) : part->type;
    return type;
}

void infer_sequence(Expr& expr) {
    bool may_be_empty = std::all_of(expr.operands.begin(), expr.operands.end(),
                                    [](Expr* part) { return part->occurrence & kNone; });
    set(expr, common_type_of(expr.operands),
        expr.operands.empty() ? kNone
        : may_be_empty        ? kAnyNumber
                              : kOneOrMore);
}

void infer_cast(Expr& expr) {
    Type from = atomized_type(expr[0]), target = expr[1].type;
    bool always_works = target == Type::String ||
                        (target == Type::Double && (is_numeric(from) || from == Type::Boolean));
    bool may_be_empty =
        (expr[0].occurrence & kNone || may_be_many(expr[0])) && expr[1].occurrence & kNone;
    set(expr, target, may_be_empty ? kOptional : kOne,
        !always_works || may_be_many(expr[0]) || expr[0].occurrence & ~expr[1].occurrence ||
            is_a(expr[0].type, Type::Function));
}

}  // namespace

bool has_own_focus(const Expr& expr, uint32_t operand) {
    if (expr.op == Op::Step || expr.op == Op::InlineFunction) return true;
    return operand && (expr.op == Op::Path || expr.op == Op::Filter || expr.op == Op::SimpleMap);
}

uint32_t bindings_for(const Expr& expr, uint32_t operand) {
    if (expr.op == Op::InlineFunction) return operand ? 0 : expr.operands.size - 2;
    return operand && (expr.op == Op::For || expr.op == Op::Let || expr.op == Op::Some ||
                       expr.op == Op::Every);
}

NodeKind node_kind(const Expr& expr) {
    switch (expr.op) {
    case Op::Root: return NodeKind::Document;
    case Op::Step: return expr.test->kind;
    case Op::Path: return node_kind(*expr.operands.back());
    case Op::Filter: return node_kind(expr[0]);
    default: return NodeKind::Any;
    }
}

// A node of unknown kind counts as untyped, though a comment's value is a string: the difference
// is only whether arithmetic on it is an error.
Type atomized_type(const Expr& expr) {
    if (expr.type != Type::Node) return is_atomic(expr.type) ? expr.type : Type::AnyAtomic;
    NodeKind kind = node_kind(expr);
    return kind >= NodeKind::Comment && kind <= NodeKind::Namespace ? Type::String : Type::Untyped;
}

void infer(Expr& expr) {
    gather_dependencies(expr);
    switch (expr.op) {
    case Op::Literal: return set(expr, expr.value.type, kOne);
    case Op::Sequence: return infer_sequence(expr);
    case Op::Range: return set(expr, Type::Integer, kAnyNumber, true);
    case Op::ContextItem:
        expr.occurrence = kOne;
        return use_focus(expr, kUsesItem | (expr.type == Type::Node ? kSorted : 0) |
                                   (expr.type == Type::Item ? kMayFail : 0));
    case Op::Root: expr.flags |= kUsesItem | kSorted; return set(expr, Type::Node, kOne);
    case Op::Variable: expr.free_variables = expr.index + 1; return;
    case Op::Position:
    case Op::Last: use_focus(expr, kUsesPosition); return set(expr, Type::Integer, kOne);
    case Op::Path:
    case Op::SimpleMap: return infer_path(expr);
    case Op::Step: infer_step(expr); return infer_predicates(expr, expr.operands);
    case Op::Filter:
        set(expr, expr[0].type, expr[0].occurrence);
        expr.flags |= expr[0].flags & kSorted;
        return infer_predicates(expr, expr.operands.from(1));
    case Op::Union:
    case Op::Intersect:
    case Op::Except:
        expr.flags |= kSorted;
        return set(expr, Type::Node, kAnyNumber, common_type_of(expr.operands) != Type::Node);
    case Op::And:
    case Op::Or:
    case Op::Not:
    case Op::InstanceOf: return set(expr, Type::Boolean, kOne);
    case Op::Truth: return set(expr, Type::Boolean, kOne, !has_truth(expr[0]));
    case Op::GeneralComparison:
    case Op::ValueComparison:
    case Op::NodeComparison: return infer_comparison(expr);
    case Op::Arithmetic:
    case Op::Negate:
    case Op::Plus: return infer_arithmetic(expr);
    case Op::If:
        return set(expr, common_type_of(expr.operands.from(1)),
                   expr[1].occurrence | expr[2].occurrence);
    case Op::For: return set(expr, expr[1].type, product(expr[0].occurrence, expr[1].occurrence));
    case Op::Let: return set(expr, expr[1].type, expr[1].occurrence);
    case Op::Some:
    case Op::Every: return set(expr, Type::Boolean, kOne);
    case Op::SequenceType: return;
    case Op::Treat:
        return set(expr, expr[1].type, expr[1].occurrence | (expr[1].occurrence & kMany ? kOne : 0),
                   true);
    case Op::Cast: return infer_cast(expr);
    case Op::Castable:
        return set(expr, Type::Boolean, kOne, atomized_type(expr[0]) == Type::AnyAtomic);
    case Op::Call: return infer_call(expr);
    case Op::FunctionName:
        infer_function_use(expr, expr.index);
        return set(expr, Type::Function, kOne);
    case Op::InlineFunction: return set(expr, Type::Function, kOne);
    case Op::DynamicCall:
    case Op::Lookup: return set(expr, Type::Item, kAnyNumber, true);
    case Op::Placeholder: return set(expr, Type::Item, kAnyNumber);
    case Op::MapConstructor: return set(expr, Type::Map, kOne, true);
    case Op::SquareArray:
    case Op::CurlyArray: return set(expr, Type::Array, kOne);
    case Op::Read:
        return set(expr, Type::Double,
                   expr[0].occurrence | (expr.reading == Reading::Number ? 0 : kNone));
    case Op::Matches:
        expr.flags |= kCostly;
        return set(expr, Type::Boolean, kOne,
                   may_be_many(expr[0]) || !is_text(atomized_type(expr[0])));
    }
}

}  // namespace xpush

// XPath 1.0, with the dialect's additions. Every node gets its type as it is parsed, and is
// checked.
#include "broker/xpath/syntax/dialect_functions.h"
#include "broker/xpath/syntax/parser.h"

namespace xpush {
namespace {

enum Level { kNoOperator, kOr, kAnd, kEquality, kOrder, kSum, kProduct };

constexpr char kDateUse[] =
    "a date can only be compared with another: xs:date(@due) < xs:date('2031-01-01')";
constexpr char kListUse[] = "a list is only compared with a value, by = or !=: @code = ('A', 'B')";

const char* word_for(Type type) {
    switch (type) {
    case Type::Double: return "number";
    case Type::Boolean: return "boolean";
    case Type::Date: return "date";
    case Type::Item: return "sequence";
    default: return "string";
    }
}

bool is_node_type(Text name, NodeKind& kind) {
    if (name == "text") return kind = NodeKind::Text, true;
    if (name == "node") return kind = NodeKind::Any, true;
    if (name == "comment") return kind = NodeKind::Comment, true;
    return kind = NodeKind::Instruction, name == "processing-instruction";
}

[[noreturn]] void refuse_function(const Token& name) {
    static constexpr struct {
        Text name;
        const char* advice;
    } kAdvice[] = {
        {"if", "write (condition and a) or (not(condition) and b)"},
        {"length", "did you mean string-length()?"},
        {"trim", "did you mean normalize-space()?"},
        {"size", "did you mean count()?"},
        {"lower", "did you mean lower-case()?"},
        {"upper", "did you mean upper-case()?"},
        {"decimal", "did you mean number()?"},
        {"integer", "did you mean number()?"},
        {"double", "did you mean number()?"},
        {"current", "write . for the context node"},
        {"doc", "a filter reads the message alone"},
        {"document", "a filter reads the message alone"},
    };
    Text local = name.local_part(), nearest = "not";
    for (const auto& entry : kAdvice)
        if (similarity(entry.name, local) == 1)
            refuse(name.at, "unknown function %.*s(): %s", SHOWN(name.text), entry.advice);
    for (const DialectFunction& function : kDialectFunctions)
        if (!function.is_for_select &&
            similarity(function.name, local) > similarity(nearest, local))
            nearest = function.name;
    refuse(name.at, "unknown function %.*s(): the nearest is %.*s()", SHOWN(name.text),
           SHOWN(nearest));
}

class DialectParser : ParserBase {
public:
    DialectParser(Text text, const Scope& scope, const CompileOptions& options, Arena& arena)
        : ParserBase(text, scope, options, arena, false) {}

    Expr* whole() {
        Expr* expr = plain(expression());
        if (token.code != Token::kEnd) unexpected("an operator or the end");
        return expr;
    }

private:
    static Expr* with_type(Type type, Expr* expr) { return expr->type = type, expr; }

    static Expr* plain(Expr* expr) {
        if (expr->type == Type::Date || expr->type == Type::Item)
            refuse(expr->at, "%s", expr->type == Type::Date ? kDateUse : kListUse);
        return expr;
    }

    static Expr* nodes(Expr* expr, const char* user, const char* advice = "") {
        if (expr->type != Type::Node)
            refuse(expr->at, "%s needs a path, not a %s%s", user, word_for(expr->type), advice);
        return expr;
    }

    Level level() const {
        switch (token.code) {
        case '=':
        case pair("!="): return kEquality;
        case '<':
        case '>':
        case pair("<="):
        case pair(">="): return kOrder;
        case '+':
        case '-': return kSum;
        case '*': return kProduct;
        case Token::kName:
            if (token.text == "and") return kAnd;
            return token.text == "or"                           ? kOr
                   : token.text == "div" || token.text == "mod" ? kProduct
                                                                : kNoOperator;
        default: return kNoOperator;
        }
    }

    Expr* expression(int lowest = kOr) {
        Expr* left = operand();
        for (Level found; (found = level()) >= lowest;)
            left =
                found == kEquality || found == kOrder ? comparisons(left, found) : run(left, found);
        return left;
    }

    // Operators of one level, from left to right.
    Expr* run(Expr* first, Level of) {
        uint32_t at = token.at;
        List parts(arena);
        ArenaList<char> operators(arena);
        parts.push(plain(first));
        while (level() == of) {
            Text written = advance().text;
            if (of > kAnd)
                operators.push(written == "div" ? '/' : written == "mod" ? '%' : written[0]);
            parts.push(plain(expression(of + 1)));
        }
        if (of <= kAnd)
            return with_type(Type::Boolean, make(of == kOr ? Op::Or : Op::And, at, parts));
        Expr* expr = with_type(Type::Double, make(Op::Arithmetic, at, parts));
        expr->value = text_item({operators.items, operators.size});
        return expr;
    }

    Expr* comparisons(Expr* left, Level of) {
        uint32_t outer = depth;
        for (bool is_first = true; level() == of; is_first = false) {
            if (!is_first) deepen();
            Comparison comparison;
            is_general_comparison(comparison);
            uint32_t at = advance().at;
            left = with_type(Type::Boolean,
                             make(Op::GeneralComparison, at, {left, expression(of + 1)}));
            left->comparison = comparison;
            check_comparison(*left, of);
        }
        depth = outer;
        return left;
    }

    static void check_comparison(const Expr& expr, Level of) {
        if (expr[0].type == Type::Date || expr[1].type == Type::Date) {
            for (const Expr* side : expr.operands)
                if (side->type == Type::Double || side->type == Type::Boolean ||
                    side->type == Type::Item)
                    refuse(side->at, "%s", kDateUse);
            return;
        }
        bool is_right = expr[1].type == Type::Item;
        const Expr &list = expr[is_right], &other = expr[!is_right];
        if (list.type != Type::Item) return;
        if (of != kEquality || other.type == Type::Item || other.type == Type::Boolean)
            refuse(expr.at, "%s", kListUse);
        for (const Expr* part : list.operands)
            if (is_text(other.type) && part->type != list[0].type)
                refuse(expr.at,
                       "a string is compared with a list of strings or of numbers, not both");
    }

    Expr* operand() {
        uint32_t at = token.at, signs = 0;
        while (accept('-')) ++signs;
        Expr* expr = path();
        if (token.code == '|') {
            constexpr char advice[] = ": write or between conditions";
            uint32_t bar = token.at;
            List parts(arena);
            parts.push(nodes(expr, "|", advice));
            while (accept('|')) parts.push(nodes(path(), "|", advice));
            expr = with_type(Type::Node, make(Op::Union, bar, parts));
        }
        if (!signs) return expr;
        double sign = signs % 2 ? -1 : 1;
        if (expr->op == Op::Literal && expr->type == Type::Double)
            return expr->value.number *= sign, expr;
        expr = with_type(Type::Double,
                         make(Op::Arithmetic, at, {literal(double_item(sign), at), plain(expr)}));
        expr->value = text_item("*");
        return expr;
    }

    Expr* path() {
        uint32_t at = token.at;
        List parts(arena);
        if (at_slash()) {
            Expr* root = with_type(Type::Node, make(Op::Root, at));
            uint16_t next = following.code;
            if (token.code == '/' &&
                !(next == '@' || next == '.' || next == pair("..") || following.is_name_test()))
                return advance(), root;
            parts.push(root);
        } else if (Expr* expr = primary()) {
            if (token.code == '[') {
                List filter(arena);
                filter.push(nodes(expr, "a predicate"));
                expr = with_type(Type::Node, make(Op::Filter, at, predicates(filter)));
            }
            if (!at_slash()) return expr;
            parts.push(
                nodes(expr, expr->type == Type::Double ? "/ (for division, write div)" : "/"));
        } else {
            parts.push(make(Op::ContextItem, at));
            parts.push(next_step("a path or a value"));
        }
        while (at_slash()) {
            if (token.code != '/') parts.push(any_node(Axis::DescendantOrSelf, token.at));
            advance();
            parts.push(next_step("a name"));
        }
        return with_type(Type::Node, make(Op::Path, at, parts));
    }

    // Null if a step stands here.
    Expr* primary() {
        NodeKind kind;
        if (token.code == Token::kString || token.code == Token::kNumber) {
            Token taken = advance();
            if (taken.code == Token::kNumber)
                return literal(double_item(read_as(Reading::Number, taken.text)), taken.at);
            return literal(text_item(taken.text.substr(1, taken.text.size() - 2)), taken.at);
        }
        if (token.code == '(') return group();
        return following.code == '(' && token.is_name_test() && !is_node_type(token.text, kind)
                   ? call()
                   : nullptr;
    }

    Slice<Expr*> arguments() {
        List parts(arena);
        open();
        if (token.code != ')') {
            do parts.push(expression());
            while (accept(','));
        }
        close(')');
        return parts;
    }

    Expr* group() {
        uint32_t at = token.at;
        Slice<Expr*> parts = arguments();
        if (parts.size == 1) return parts[0];
        if (parts.empty() || std::any_of(parts.begin(), parts.end(),
                                         [](Expr* part) { return part->op != Op::Literal; }))
            refuse(at, "a list holds strings in quotes or numbers: ('A', 'B')");
        return make(Op::Sequence, at, parts);
    }

    // Its index in the table, or -1.
    int function_named(const Token& name) const {
        const Scope::Binding* binding =
            name.local ? scope.find(name.text.substr(0, name.local - 1)) : nullptr;
        bool is_schema = binding && binding->uri == kSchemaNamespace;
        int index = is_schema ? dialect_function_named("xs:" + std::string(name.local_part()))
                              : dialect_function_named(name.text);
        return index >= 0 && kDialectFunctions[index].is_for_select && !options.is_select ? -1
                                                                                          : index;
    }

    Expr* call() {
        Token name = advance();
        int index = function_named(name);
        if (index < 0) refuse_function(name);
        const DialectFunction& function = kDialectFunctions[index];
        Expr* expr = with_type(function.result, make(Op::Call, name.at, arguments()));
        expr->index = index;
        for (Expr* argument : expr->operands) plain(argument);
        check_arity(function, *expr);
        if (expr->operands.empty() && !function.parameters.empty()) {
            Expr* self = make(Op::Path, name.at,
                              {make(Op::ContextItem, name.at), any_node(Axis::Self, name.at)});
            expr->operands = arena.copy(&(self = with_type(Type::Node, self)), 1);
        }
        if (!expr->operands.empty()) check_arguments(function, *expr);
        return expr;
    }

    static void check_arity(const DialectFunction& function, const Expr& call) {
        uint32_t given = call.operands.size, fewest = function.fewest,
                 most = function.parameters.size();
        if (given >= fewest && (given <= most || function.is_variadic)) return;
        std::string count = std::to_string(fewest);
        if (function.is_variadic) count += " or more";
        else if (most > fewest) count += " or " + std::to_string(most);
        refuse(call.at, "%.*s() takes %s argument%s, not %u", SHOWN(function.name), count.c_str(),
               count == "1" ? "" : "s", given);
    }

    static void check_arguments(const DialectFunction& function, const Expr& call) {
        char wanted = function.parameters[0];
        Type given = call[0].type;
        if (given != Type::Node &&
            (wanted == 'N' || wanted == 'f' || (wanted == 'C' && given != Type::Untyped))) {
            bool is_quoted = call[0].op == Op::Literal && given == Type::String;
            refuse(call.at, "the argument of %.*s() must be a path, not a %s%s",
                   SHOWN(function.name), word_for(given),
                   is_quoted ? ": leave out the quotes" : "");
        }
        if (function.name != "matches") return;
        for (const Expr* constant : call.operands.from(1))
            if (constant->op != Op::Literal || constant->type != Type::String)
                refuse(call.at, "the pattern and flags arguments of matches() must be in quotes");
    }

    Expr* next_step(const char* expected) {
        uint32_t at = token.at;
        Expr* expr;
        if (token.code == '.' || token.code == pair("..")) {
            expr = any_node(advance().code == '.' ? Axis::Self : Axis::Parent, at);
        } else {
            Axis along = Axis::Child;
            if (accept('@')) along = Axis::Attribute, expected = "an attribute's name";
            else if (following.code == pair("::")) along = axis(), expected = "a name";
            expr = step(along, node_test(along, expected), at);
        }
        List list(arena);
        expr->operands = predicates(list);
        return expr;
    }

    NodeTest* node_test(Axis along, const char* expected) {
        if (token.code == '(')
            refuse(token.at,
                   "a step in brackets belongs to XPath 2.0: write a/b | a/c for a/(b|c)");
        if (!token.is_name_test()) unexpected(expected);
        Token name = advance();
        if (!accept('(')) return name_test(name, principal_kind(along));
        NodeTest* test = arena.make<NodeTest>();
        if (!is_node_type(name.text, test->kind)) {
            if (function_named(name) < 0) refuse_function(name);
            refuse(name.at, "a function cannot be a step: write %.*s(a/b) for a/b/%.*s()",
                   SHOWN(name.text), SHOWN(name.text));
        }
        if (test->kind == NodeKind::Instruction && token.code == Token::kString) {
            Text target = advance().text;
            test->any_local = false, test->local = target.substr(1, target.size() - 2);
        }
        if (!accept(')'))
            unexpected(("), as " + std::string(name.text) + "() takes no such argument").c_str());
        return test;
    }

    Slice<Expr*> predicates(List& list) {
        while (token.code == '[') {
            open();
            list.push(plain(expression()));
            close(']');
        }
        return list;
    }
};

}  // namespace

const Expr* parse_dialect(Text text, const Scope& scope, const CompileOptions& options,
                          Arena& arena) {
    return DialectParser(text, scope, options, arena).whole();
}

}  // namespace xpush

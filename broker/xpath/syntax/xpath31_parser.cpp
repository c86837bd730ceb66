#include "broker/xpath/syntax/xpath31_parser.h"

#include "broker/xpath/functions/signature.h"

namespace xpush {
namespace {

enum Level {
    kOr = 1,
    kAnd,
    kComparison,
    kConcatenation,
    kRange,
    kSum,
    kProduct,
    kUnion,
    kIntersection
};

constexpr uint8_t code_of(Comparison comparison) { return static_cast<uint8_t>(comparison); }

bool is_placeholder(const Expr* argument) { return argument->op == Op::Placeholder; }

bool is_reserved(Text name) {
    for (Text word :
         {"array", "empty-sequence", "function", "if", "item", "map", "switch", "typeswitch"})
        if (name == word) return true;
    return false;
}

[[noreturn]] void refuse_function(const Token& token, const QName& name, uint32_t arity) {
    if (reads_outside(name.uri, name.local))
        refuse(token.at, "%.*s() is refused: a filter reads the message alone", SHOWN(token.text));
    const Signature* nearest = nullptr;
    for (const Signature& function : all_functions()) {
        if (function.is_dialect) continue;
        if (function.name.uri == name.uri && function.name.local == name.local)
            refuse(token.at, "XPST0017: %.*s() does not take %u argument%s", SHOWN(token.text),
                   arity, arity == 1 ? "" : "s");
        if (!nearest || similarity(function.name.local, name.local) >
                            similarity(nearest->name.local, name.local))
            nearest = &function;
    }
    std::string prefix =
        nearest->name.prefix == "fn" ? "" : std::string(nearest->name.prefix) + ":";
    refuse(token.at, "XPST0017: unknown function %.*s(): the nearest is %s%.*s()",
           SHOWN(token.text), prefix.c_str(), SHOWN(nearest->name.local));
}

}  // namespace

const Expr* parse_xpath31(Text text, const Scope& scope, const CompileOptions& options,
                          Arena& arena) {
    return XPath31Parser(text, scope, options, arena).whole();
}

Expr* XPath31Parser::whole() {
    Expr* expr = expression();
    if (token.code != Token::kEnd) unexpected("an operator or the end");
    return expr;
}

Expr* XPath31Parser::expression() {
    uint32_t at = token.at;
    Expr* first = single();
    if (token.code != ',') return first;
    List parts(arena);
    parts.push(first);
    while (accept(',')) parts.push(single());
    return make(Op::Sequence, at, parts);
}

// An expression, or nothing, in brackets.
Expr* XPath31Parser::enclosed(char closing) {
    uint32_t at = token.at;
    if (token.code != (closing == ')' ? '(' : '{')) unexpected(closing == ')' ? "(" : "{");
    open();
    Expr* expr = token.code == closing ? make(Op::Sequence, at) : expression();
    close(closing);
    return expr;
}

Expr* XPath31Parser::single() {
    if (token.code == Token::kName && following.code == '$') {
        if (token.text == "for") return binding(Op::For, advance().at);
        if (token.text == "let") return binding(Op::Let, advance().at);
        if (token.text == "some") return binding(Op::Some, advance().at);
        if (token.text == "every") return binding(Op::Every, advance().at);
    }
    return following.code == '(' && token.is_word("if") ? conditional() : binary(kOr);
}

// One variable, and then the other variables or the body.
Expr* XPath31Parser::binding(Op op, uint32_t at) {
    deepen();
    QName name = variable_name();
    if (op == Op::Let) expect(pair(":="), ":=");
    else if (!accept_word("in")) unexpected("in");
    Expr* value = single();
    variables_.push(name);
    const char* keyword = op == Op::For || op == Op::Let ? "return" : "satisfies";
    bool has_more = accept(',');
    if (!has_more && !accept_word(keyword)) unexpected(keyword);
    Expr* body = has_more ? binding(op, at) : single();
    --variables_.size, --depth;
    return make(op, at, {value, body});
}

Expr* XPath31Parser::conditional() {
    deepen();
    uint32_t at = advance().at;
    advance();
    Expr* condition = expression();
    expect(')', ")");
    if (!accept_word("then")) unexpected("then");
    Expr* if_true = single();
    if (!accept_word("else")) unexpected("else");
    Expr* if_false = single();
    --depth;
    return make(Op::If, at, {condition, if_true, if_false});
}

XPath31Parser::Infix XPath31Parser::infix() const {
    static constexpr struct {
        Text word;
        Infix infix;
    } kWords[] = {
        {"and", {kAnd, Op::And}},
        {"or", {kOr, Op::Or}},
        {"eq", {kComparison, Op::ValueComparison, code_of(Comparison::Equal)}},
        {"ne", {kComparison, Op::ValueComparison, code_of(Comparison::Unequal)}},
        {"lt", {kComparison, Op::ValueComparison, code_of(Comparison::Less)}},
        {"le", {kComparison, Op::ValueComparison, code_of(Comparison::AtMost)}},
        {"gt", {kComparison, Op::ValueComparison, code_of(Comparison::Greater)}},
        {"ge", {kComparison, Op::ValueComparison, code_of(Comparison::AtLeast)}},
        {"is", {kComparison, Op::NodeComparison, code_of(Comparison::Equal)}},
        {"to", {kRange, Op::Range}},
        {"div", {kProduct, Op::Arithmetic, '/'}},
        {"idiv", {kProduct, Op::Arithmetic, 'i'}},
        {"mod", {kProduct, Op::Arithmetic, '%'}},
        {"union", {kUnion, Op::Union}},
        {"intersect", {kIntersection, Op::Intersect}},
        {"except", {kIntersection, Op::Except}},
    };
    switch (token.code) {
    case pair("<<"): return {kComparison, Op::NodeComparison, code_of(Comparison::Less)};
    case pair(">>"): return {kComparison, Op::NodeComparison, code_of(Comparison::Greater)};
    case pair("||"): return {kConcatenation, Op::Call};
    case '+':
    case '-': return {kSum, Op::Arithmetic, static_cast<uint8_t>(token.code)};
    case '*': return {kProduct, Op::Arithmetic, '*'};
    case '|': return {kUnion, Op::Union};
    case Token::kName:
        for (const auto& entry : kWords)
            if (entry.word == token.text) return entry.infix;
    }
    Comparison comparison;
    return is_general_comparison(comparison)
               ? Infix{kComparison, Op::GeneralComparison, code_of(comparison)}
               : Infix{};
}

Expr* XPath31Parser::binary(int lowest) {
    uint32_t outer = depth;
    Expr* left = type_operations();
    for (Infix found; (found = infix()).level >= lowest;) {
        if (found.level != kComparison && found.level != kRange && found.level != kIntersection) {
            left = run(left, found);
            continue;
        }
        if (found.level == kIntersection) deepen();
        uint32_t at = advance().at;
        left = make(found.op, at, {left, binary(found.level + 1)});
        left->detail = found.detail;
        if (found.level != kIntersection && infix().level == found.level)
            refuse(token.at, "%.*s does not chain in XPath 3.1: add brackets", SHOWN(token.text));
    }
    depth = outer;
    return left;
}

// Operators of one level, from left to right.
Expr* XPath31Parser::run(Expr* first, Infix leading) {
    uint32_t at = token.at;
    List parts(arena);
    ArenaList<char> operators(arena);
    parts.push(first);
    for (Infix found; (found = infix()).level == leading.level;) {
        advance();
        if (found.op == Op::Arithmetic) operators.push(found.detail);
        parts.push(binary(leading.level + 1));
    }
    Expr* expr = make(leading.op, at, parts);
    if (leading.op == Op::Arithmetic) expr->value = text_item({operators.items, operators.size});
    if (leading.op == Op::Call)
        expr->function = find_function(kFunctionNamespace, "concat", parts.size);
    return expr;
}

Expr* XPath31Parser::type_operations() {
    Expr* expr = arrows();
    uint32_t at;
    auto accept_words = [&](Text first, Text second) {
        at = token.at;
        return token.is_word(first) && following.is_word(second) && (advance(), advance(), true);
    };
    for (Op op : {Op::Cast, Op::Castable}) {
        if (!accept_words(op == Op::Cast ? "cast" : "castable", "as")) continue;
        Type target = atomic_type();
        expr = make_cast(op, expr, target, accept('?'), at);
    }
    if (accept_words("treat", "as")) expr = make(Op::Treat, at, {expr, sequence_type()});
    if (accept_words("instance", "of")) expr = make(Op::InstanceOf, at, {expr, sequence_type()});
    return expr;
}

Expr* XPath31Parser::arrows() {
    uint32_t outer = depth;
    Expr* expr = unary();
    while (accept(pair("=>"))) {
        deepen();
        Token name = token;
        List list(arena);
        if (name.code == '$' || name.code == '(') list.push(primary());
        else expect(Token::kName, "a function");
        list.push(expr);
        if (token.code != '(') unexpected("(");
        arguments(list);
        expr = name.code == Token::kName ? call(name, list) : make(Op::DynamicCall, name.at, list);
    }
    depth = outer;
    return expr;
}

Expr* XPath31Parser::unary() {
    uint32_t at = token.at, signs = 0, minuses = 0;
    for (; token.code == '-' || token.code == '+'; ++signs) minuses += advance().code == '-';
    Expr* expr = path();
    if (token.code == '!') {
        uint32_t mark = token.at;
        List parts(arena);
        parts.push(expr);
        while (accept('!')) parts.push(path());
        expr = make(Op::SimpleMap, mark, parts);
    }
    return signs ? make(minuses % 2 ? Op::Negate : Op::Plus, at, {expr}) : expr;
}

Expr* XPath31Parser::path() {
    uint32_t at = token.at;
    List parts(arena);
    if (at_slash()) {
        parts.push(make(Op::Root, at));
        if (token.code == '/' && !starts_step()) return advance(), parts[0];
    } else {
        Expr* first = step_or_value();
        if (first->op == Op::Step) parts.push(make(Op::ContextItem, at));
        else if (!at_slash()) return first;
        parts.push(first);
    }
    while (at_slash()) {
        if (token.code != '/') parts.push(any_node(Axis::DescendantOrSelf, token.at));
        advance();
        parts.push(step_or_value());
    }
    return make(Op::Path, at, parts);
}

// Whether the token after this one can.
bool XPath31Parser::starts_step() const {
    switch (following.code) {
    case Token::kName:
    case Token::kString:
    case Token::kNumber:
    case pair(".."):
    case '*':
    case '@':
    case '.':
    case '$':
    case '(':
    case '[':
    case '?': return true;
    default: return false;
    }
}

Expr* XPath31Parser::step_or_value() {
    uint32_t at = token.at;
    if (accept('@')) return axis_step(Axis::Attribute, at);
    if (accept(pair(".."))) {
        Expr* parent = any_node(Axis::Parent, at);
        List list(arena);
        parent->operands = predicates(list);
        return parent;
    }
    if (!token.is_name_test()) return postfixes(primary());
    if (following.code == pair("::")) return axis_step(axis(), at);
    if (following.code == '(' && is_kind_test(token.text)) {
        Axis along = token.text == "attribute"        ? Axis::Attribute
                     : token.text == "namespace-node" ? Axis::Namespace
                                                      : Axis::Child;
        return axis_step(along, at);
    }
    bool is_constructor = following.code == '{' && (token.text == "map" || token.text == "array");
    if (is_constructor || following.code == '(' || following.code == '#')
        return postfixes(primary());
    return axis_step(Axis::Child, at);
}

Expr* XPath31Parser::axis_step(Axis along, uint32_t at) {
    if (!token.is_name_test()) unexpected("a name");
    List list(arena);
    const NodeTest* test;
    if (following.code == '(' && is_kind_test(token.text)) {
        Expr* type = kind_test();
        test = type->test;
        // document-node(element(a)) is document-node()[a].
        for (Expr* inner : type->operands)
            list.push(make(Op::Path, at,
                           {make(Op::ContextItem, at), step(Axis::Child, inner->test, at)}));
    } else {
        test = name_test(advance(), principal_kind(along));
    }
    Expr* expr = step(along, test, at);
    expr->operands = predicates(list);
    return expr;
}

Slice<Expr*> XPath31Parser::predicates(List& list) {
    while (token.code == '[') {
        open();
        list.push(expression());
        close(']');
    }
    return list;
}

Expr* XPath31Parser::postfixes(Expr* expr) {
    uint32_t outer = depth;
    for (bool is_first = true; token.code == '[' || token.code == '(' || token.code == '?';
         is_first = false) {
        if (!is_first) deepen();
        List list(arena);
        list.push(expr);
        if (token.code == '?') expr = lookup(expr);
        else if (token.code == '[') expr = make(Op::Filter, expr->at, predicates(list));
        else expr = make(Op::DynamicCall, expr->at, arguments(list));
    }
    depth = outer;
    return expr;
}

Expr* XPath31Parser::lookup(Expr* source) {
    uint32_t at = advance().at;
    Expr* key = nullptr;
    if (token.is_name_test()) {
        // In `map{$m?a:b}` the key is `a`, though `a:b` reads as one name.
        Text name = token.text.substr(0, token.text.find_first_of(":{"));
        if (name != "*") key = literal(text_item(name), token.at);
        seek(token.at + name.size());
    } else if (token.code == '(' || token.code == Token::kNumber) {
        bool is_number = token.code == Token::kNumber;
        key = primary();
        if (is_number && key->type != Type::Integer)
            refuse(key->at, "a number after ? must be an integer");
    } else {
        unexpected("a key");
    }
    return key ? make(Op::Lookup, at, {source, key}) : make(Op::Lookup, at, {source});
}

Expr* XPath31Parser::primary() {
    uint32_t at = token.at;
    switch (token.code) {
    case Token::kString: return string_literal();
    case Token::kNumber:
        if (following.code == Token::kName && following.at == at + token.text.size() &&
            following.text[0] != '*')
            refuse(following.at, "a space must stand between a number and a name");
        return literal(number_literal(advance().text, at, arena), at);
    case '$': return variable();
    case '(': return enclosed(')');
    case '.': return advance(), make(Op::ContextItem, at);
    case '?': return lookup(make(Op::ContextItem, at));
    case '[': {
        List members(arena);
        open();
        if (token.code != ']') {
            do members.push(single());
            while (accept(','));
        }
        close(']');
        return make(Op::SquareArray, at, members);
    }
    case Token::kName: break;
    default: unexpected("a path or a value");
    }
    Token name = advance();
    if (token.code == '{')
        return name.text == "map" ? map_constructor() : make(Op::CurlyArray, at, {enclosed('}')});
    if (token.code == '(' && name.text == "function") return inline_function();
    if (is_reserved(name.text) || is_kind_test(name.text))
        refuse(at, "%.*s is no function's name", SHOWN(name.text));
    if (!accept('#')) {
        List list(arena);
        return call(name, arguments(list));
    }
    if (token.code != Token::kNumber) unexpected("a number of arguments");
    Item arity = primary()->value;
    if (!arity.is_small_integer() || arity.integer > 1 << 20)
        refuse(at, "no function takes so many arguments");
    return function_name(name, arity.integer);
}

Expr* XPath31Parser::string_literal() {
    Token taken = advance();
    char quote = taken.text[0];
    Text text = taken.text.substr(1, taken.text.size() - 2);
    if (text.find(quote) == Text::npos) return literal(text_item(text), taken.at);
    ArenaList<char> plain(arena);
    for (size_t at = 0; at < text.size(); at += 1 + (text[at] == quote)) plain.push(text[at]);
    return literal(text_item({plain.items, plain.size}), taken.at);
}

Expr* XPath31Parser::map_constructor() {
    uint32_t at = token.at;
    List parts(arena);
    open();
    if (token.code != '}') {
        do {
            parts.push(single());
            expect(':', ":");
            parts.push(single());
        } while (accept(','));
    }
    close('}');
    return make(Op::MapConstructor, at, parts);
}

Expr* XPath31Parser::inline_function() {
    uint32_t at = token.at, outer = variables_.size;
    auto declared_type = [&] {
        return accept_word("as") ? sequence_type() : make_type(Type::Item, kAnyNumber);
    };
    List parts(arena);
    parts.push(nullptr);
    open();
    if (token.code != ')') {
        do {
            uint32_t parameter = token.at;
            QName name = variable_name();
            for (const QName& other : variables_.from(outer))
                if (other.local == name.local && other.uri == name.uri)
                    refuse(parameter, "XQST0039: two parameters are called $%.*s",
                           SHOWN(name.local));
            variables_.push(name);
            parts.push(declared_type());
        } while (accept(','));
    }
    close(')');
    parts.push(declared_type());
    parts[0] = enclosed('}');
    variables_.size = outer;
    return make(Op::InlineFunction, at, parts);
}

Slice<Expr*> XPath31Parser::arguments(List& list) {
    open();
    if (token.code != ')') {
        do {
            bool is_open = token.code == '?' && (following.code == ',' || following.code == ')');
            list.push(is_open ? make(Op::Placeholder, advance().at) : single());
        } while (accept(','));
    }
    close(')');
    return list;
}

Expr* XPath31Parser::call(const Token& name, Slice<Expr*> given) {
    Expr* expr = function_name(name, given.size);
    if (std::any_of(given.begin(), given.end(), is_placeholder)) {
        List list(arena);
        list.push(expr), list.append(given);
        return make(Op::DynamicCall, name.at, list);
    }
    const QName& found = expr->function->name;
    Type target = found.uri == kSchemaNamespace ? atomic_type_named(found.local) : Type::Item;
    if (target != Type::Item) return make_cast(Op::Cast, given[0], target, true, name.at);
    expr->op = Op::Call, expr->operands = given, expr->index = 0;
    return expr;
}

Expr* XPath31Parser::function_name(const Token& name, uint32_t arity) {
    QName expanded = expanded_name(name, kFunctionNamespace);
    Expr* expr = make(Op::FunctionName, name.at);
    expr->function = find_function(expanded.uri, expanded.local, arity), expr->index = arity;
    if (!expr->function) refuse_function(name, expanded, arity);
    return expr;
}

QName XPath31Parser::expanded_name(const Token& name, Text unprefixed) const {
    if (name.has_wildcard()) refuse(name.at, "a wildcard cannot stand here");
    return {namespace_of(name, {"", unprefixed}).uri, name.local_part(), ""};
}

QName XPath31Parser::variable_name() {
    expect('$', "a variable");
    if (token.code != Token::kName) unexpected("a variable's name");
    return expanded_name(advance(), "");
}

Expr* XPath31Parser::variable() {
    Expr* expr = make(Op::Variable, token.at);
    QName name = variable_name();
    for (uint32_t at = variables_.size; at--; ++expr->index)
        if (variables_[at].local == name.local && variables_[at].uri == name.uri) return expr;
    refuse(expr->at,
           "XPST0008: the variable $%.*s is not bound: write its value, or bind it with let",
           SHOWN(name.local));
}

}  // namespace xpush

// An expression as XPath text, for a reader. The dialect's implicit conversions are left out.
// build: cold
#include "broker/xpath/compiler/builder.h"
#include "broker/xpath/model/conversions.h"
#include "broker/xpath/functions/regex/pattern.h"
#include "broker/xpath/syntax/parser.h"

namespace xpush {
namespace {

constexpr size_t kLongest = 2000;

class Speller {
public:
    Speller(const Scope* prefixes, const Names* names) : prefixes_(prefixes), names_(names) {}

    void write(const Expr& expr) {
        if (out.size() > kLongest) return;
        Slice<Expr*> parts = expr.operands;
        switch (expr.op) {
        case Op::Literal: return write_literal(expr.value);
        case Op::Sequence: return write_list("(", parts, ")");
        case Op::Range: return write_joined(parts, " to ");
        case Op::ContextItem: return put(".");
        case Op::Root: return put("/");
        case Op::Variable: return put("$v" + std::to_string(depth_ - expr.index));
        case Op::Position: return put("position()");
        case Op::Last: return put("last()");
        case Op::Path: return write_path(expr);
        case Op::Step: return write_step(expr);
        case Op::Filter:
            if (expr[0].op == Op::Path) write_list("(", {parts.items, 1}, ")");
            else write_operand(expr[0]);
            return write_predicates(parts.from(1));
        case Op::SimpleMap: return write_joined(parts, " ! ");
        case Op::Union: return write_joined(parts, " | ");
        case Op::Intersect: return write_joined(parts, " intersect ");
        case Op::Except: return write_joined(parts, " except ");
        case Op::And: return write_joined(parts, " and ");
        case Op::Or: return write_joined(parts, " or ");
        case Op::Not: return write_list("not(", parts, ")");
        case Op::Truth: return write(expr[0]);
        case Op::GeneralComparison:
        case Op::ValueComparison:
        case Op::NodeComparison: return write_joined(parts, sign_of(expr));
        case Op::Arithmetic: return write_arithmetic(expr);
        case Op::Negate:
        case Op::Plus: return put(expr.op == Op::Plus ? "+" : "-"), write_operand(expr[0]);
        case Op::If:
            return put("if ("), write(expr[0]), put(") then "),
                   write_joined(parts.from(1), " else ");
        case Op::For: return write_binding(expr, "for", " in ", " return ");
        case Op::Let: return write_binding(expr, "let", " := ", " return ");
        case Op::Some: return write_binding(expr, "some", " in ", " satisfies ");
        case Op::Every: return write_binding(expr, "every", " in ", " satisfies ");
        case Op::SequenceType: return write_type(expr);
        case Op::InstanceOf: return write_joined(parts, " instance of ");
        case Op::Treat: return write_joined(parts, " treat as ");
        case Op::Castable: return write_joined({parts.items, 2}, " castable as ");
        case Op::Cast:
            if (&shown(expr) != &expr) return write(shown(expr));
            return put(name_of(expr[1].type)), write_list("(", {parts.items, 1}, ")");
        case Op::Call:
            if (&shown(expr) != &expr) return write(shown(expr));
            return write_function(expr), write_list("(", parts, ")");
        case Op::FunctionName: return write_function(expr), put("#" + std::to_string(expr.index));
        case Op::InlineFunction: return put("function(...) {...}");
        case Op::DynamicCall: return write_operand(expr[0]), write_list("(", parts.from(1), ")");
        case Op::Placeholder: return put("?");
        case Op::MapConstructor: return put("map {...}");
        case Op::SquareArray: return write_list("[", parts, "]");
        case Op::CurlyArray: return write_list("array {", parts, "}");
        case Op::Lookup:
            return write_operand(expr[0]),
                   parts.size == 1 ? put("?*") : write_list("?(", parts.from(1), ")");
        case Op::Read:
            if (&shown(expr) != &expr) return write(shown(expr));
            return write_list(expr.reading == Reading::Date ? "xs:date(" : "xs:dateTime(", parts,
                              ")");
        case Op::Matches:
            write_list("matches(", parts, ", "),
                write_literal(text_item(pattern_of(expr.value.text())));
            if (std::string flags = flags_of(expr.value.text()); !flags.empty())
                put(", '" + flags + "'");
            return put(")");
        }
    }

    std::string out;

private:
    void put(Text text) { out += text; }

    // What stands inside the conversions that nobody writes.
    static const Expr& shown(const Expr& expr) {
        if (expr.op == Op::Call && expr.function->is_dialect &&
            (calls(expr, "string") || calls(expr, "number"))) {
            const Expr& inner = expr[0];
            bool is_first = inner.op == Op::Filter && inner.operands.size == 2 &&
                            is_literal(inner[1], Type::Integer) && inner[1].value.integer == 1;
            return is_first ? inner[0] : shown(inner);
        }
        bool is_promotion =
            expr.op == Op::Cast && expr.type == Type::Double && is_numeric(expr[0].type);
        bool is_reading = expr.op == Op::Read &&
                          (expr.reading == Reading::Number || expr.reading == Reading::Moment);
        return is_promotion || is_reading || expr.op == Op::Truth ? shown(expr[0]) : expr;
    }

    static const char* sign_of(const Expr& expr) {
        static constexpr const char* kSigns[][3] = {
            {" < ", " lt ", " << "}, {" = ", " eq ", " is "}, {" <= ", " le "},
            {" > ", " gt ", " >> "}, {" != ", " ne "},        {" >= ", " ge "}};
        return kSigns[(expr.detail & 7) - 1]
                     [static_cast<int>(expr.op) - static_cast<int>(Op::GeneralComparison)];
    }

    void write_operand(const Expr& written) {
        const Expr& expr = shown(written);
        Op op = expr.op;
        bool is_loose = op == Op::Range ||
                        (op >= Op::SimpleMap && op <= Op::Every && op != Op::Not) ||
                        op == Op::InstanceOf || op == Op::Treat || op == Op::Castable;
        put(is_loose ? "(" : ""), write(expr), put(is_loose ? ")" : "");
    }

    void write_joined(Slice<Expr*> parts, Text between) {
        for (Expr*& part : parts) put(&part == parts.begin() ? "" : between), write_operand(*part);
    }

    void write_list(Text opening, Slice<Expr*> parts, Text closing) {
        put(opening);
        for (Expr*& part : parts) put(&part == parts.begin() ? "" : ", "), write(*part);
        put(closing);
    }

    void write_predicates(Slice<Expr*> predicates) {
        for (Expr*& predicate : predicates) write_list("[", {&predicate, 1}, "]");
    }

    void write_arithmetic(const Expr& expr) {
        write_operand(expr[0]);
        for (uint32_t at = 1; at < expr.operands.size; ++at) {
            Text op = expr.value.text().substr(at - 1, 1);
            put(" "),
                put(op == "/"   ? "div"
                    : op == "i" ? "idiv"
                    : op == "%" ? "mod"
                                : op),
                put(" ");
            write_operand(expr[at]);
        }
    }

    void write_binding(const Expr& expr, Text keyword, Text sign, Text before_body) {
        put(keyword), put(" $v" + std::to_string(depth_ + 1)), put(sign), write(expr[0]),
            put(before_body);
        ++depth_, write(expr[1]), --depth_;
    }

    void write_function(const Expr& expr) {
        const QName& name = expr.function->name;
        if (!expr.function->is_dialect && name.prefix != "fn") put(name.prefix), put(":");
        put(name.local);
    }

    void write_literal(Item value) {
        Budget budget;
        budget.start(1);
        Context context(nullptr, budget);
        std::string text;
        if (value.type == Type::Double) write_number(value.number, text);
        else text = string_of(context, value);
        if (is_numeric(value.type)) return put(text);
        if (value.type == Type::Boolean) return put(text + "()");
        Text quote = text.find('\'') == Text::npos ? "'" : "\"";
        if (!is_text(value.type)) put(name_of(value.type)), put("(");
        put(quote), put(text), put(quote), put(is_text(value.type) ? "" : ")");
    }

    void write_path(const Expr& path) {
        bool is_relative = path[0].op == Op::ContextItem;
        if (!is_relative && path[0].op != Op::Root) write_operand(path[0]);
        for (uint32_t at = 1; at < path.operands.size; ++at) {
            const Expr& part = path[at];
            bool is_deep = part.op == Op::Step && part.axis == Axis::Descendant &&
                           !counts_positions(part.operands);
            put(at == 1 && is_relative ? (is_deep ? ".//" : "") : is_deep ? "//" : "/");
            if (is_deep) write_test(test_of(part)), write_predicates(part.operands);
            else write_operand(part);
        }
    }

    NodeTest test_of(const Expr& expr) const {
        return names_ ? names_->describe(expr.name) : *expr.test;
    }

    void write_step(const Expr& step) {
        NodeTest test = test_of(step);
        if (step.axis == Axis::Parent && test.kind == NodeKind::Any) {
            put("..");
        } else {
            if (step.axis == Axis::Attribute) put("@");
            else if (step.axis != Axis::Child) put(kAxisNames[step.detail]), put("::");
            write_test(test);
        }
        write_predicates(step.operands);
    }

    void write_test(const NodeTest& test) {
        switch (test.kind) {
        case NodeKind::Document: return put("document-node()");
        case NodeKind::Text: return put("text()");
        case NodeKind::Comment: return put("comment()");
        case NodeKind::Instruction:
            return put("processing-instruction("), put(test.local), put(")");
        case NodeKind::AnyChild:
        case NodeKind::Any: return put("node()");
        case NodeKind::Element:
        case NodeKind::Attribute:
        case NodeKind::Namespace:
            if (!test.any_local || test.uri_match != UriMatch::Any) put(prefix_for(test));
            return put(test.any_local ? "*" : test.local);
        }
    }

    std::string prefix_for(const NodeTest& test) const {
        if (test.uri_match == UriMatch::Exact && test.uri.empty()) return "";
        if (test.uri == kXmlNamespace) return "xml:";
        for (size_t at = 0; prefixes_ && at < prefixes_->bindings().size(); ++at) {
            const Scope::Binding& binding = prefixes_->bindings()[at];
            if (binding.uri != test.uri || binding.match != test.uri_match) continue;
            if (!binding.prefix.empty()) return binding.prefix + ":";
            if (test.kind == NodeKind::Element) return "";
        }
        if (test.uri_match == UriMatch::Any) return "*:";
        return "Q{" + std::string(test.uri) + (test.uri_match == UriMatch::Family ? "*}" : "}");
    }

    void write_type(const Expr& type) {
        if (type.occurrence == kNone) return put("empty-sequence()");
        put(name_of(type.type));
        put(type.occurrence == kOptional    ? "?"
            : type.occurrence == kOneOrMore ? "+"
            : type.occurrence == kAnyNumber ? "*"
                                            : "");
    }

    const Scope* prefixes_;
    const Names* names_;
    int64_t depth_ = 0;
};

}  // namespace

std::string spelled(const Expr* expr, const Scope* prefixes, const Names* names) {
    Speller speller(prefixes, names);
    speller.write(*expr);
    return speller.out.size() > kLongest ? speller.out.substr(0, kLongest) + "..." : speller.out;
}

}  // namespace xpush

// XPath 1.0's rules of conversion, made explicit. No other part of the kernel knows them.
#include <cmath>

#include "broker/xpath/compiler/builder.h"
#include "broker/xpath/compiler/typing.h"
#include "broker/xpath/syntax/dialect_functions.h"
#include "broker/xpath/syntax/scope.h"

namespace xpush {
namespace {

bool is_order(Comparison comparison) {
    return comparison != Comparison::Equal && comparison != Comparison::Unequal;
}
bool is_constant(const Expr& written) {
    return written.op == Op::Literal || written.op == Op::Sequence;
}

// Whether comparing with this constant compares texts. An order with a number in quotes does not.
bool compares_texts(Comparison comparison, const Expr& written) {
    if (!is_literal(written, Type::String)) return false;
    return !is_order(comparison) || std::isnan(read_as(Reading::Number, written.value.text()));
}

class DialectTyping : Builder {
public:
    explicit DialectTyping(Arena& arena) : Builder(arena, true) {}

    Expr* value(const Expr& written) {
        uint32_t outer = std::exchange(position, written.at);
        Expr* result = typed_node(written);
        return position = outer, result;
    }

private:
    Expr* typed_node(const Expr& written) {
        switch (written.op) {
        case Op::ContextItem: return context_item();
        case Op::GeneralComparison: return compared(written.comparison, &written[0], &written[1]);
        case Op::Call: return called(written);
        default: break;
        }
        Slice<Expr*> operands = arena.array<Expr*>(written.operands.size);
        for (uint32_t at = 0; at < operands.size; ++at) {
            operands[at] = value(written[at]);
            if (written.op == Op::Arithmetic) operands[at] = number(operands[at]);
        }
        return finish(like(written, operands));
    }

    Expr* call(Text name, Slice<Expr*> arguments) {
        const Signature* function = find_dialect_function(name);
        bool is_ours = name.substr(0, 6) == "xpush:";
        if (!function)
            function = find_function(is_ours ? kBrokerNamespace : kFunctionNamespace,
                                     name.substr(is_ours ? 6 : 0), arguments.size);
        return Builder::call(function, arguments);
    }
    Expr* converted(Text name, Expr* argument) {
        return call(name, arena.copy(&(argument = first(argument)), 1));
    }
    Expr* string(Expr* given) {
        return given->is_one(Type::String) ? given : converted("string", given);
    }
    Expr* number(Expr* given) {
        return given->is_one(Type::Double) ? given : converted("number", given);
    }

    // Whether it may have any number of values, each of which is compared: a path, or a header.
    static bool is_set(const Expr* typed) {
        return typed->type == Type::Node || (is_text(typed->type) && !typed->is_single());
    }
    Expr* numbers(Expr* given) {
        return is_set(given) ? read(Reading::Number, given) : number(given);
    }

    Expr* argument(char wanted, Expr* given) {
        switch (wanted) {
        case 's': return string(given);
        case 'n': return number(given);
        case 'f': return first(given);
        case 'i': return given->type == Type::Node ? given : string(given);
        default: return given;
        }
    }

    Expr* called(const Expr& written) {
        const DialectFunction& function = kDialectFunctions[written.index];
        Text name = function.name, parameters = function.parameters;
        Slice<Expr*> given = arena.array<Expr*>(written.operands.size);
        for (uint32_t at = 0; at < given.size; ++at)
            given[at] = argument(parameters[std::min<size_t>(at, parameters.size() - 1)],
                                 value(written[at]));

        if (name == "not" || (name == "empty" && given[0]->type == Type::Node))
            return negation(given[0]);
        if (name == "boolean" || (name == "exists" && given[0]->type == Type::Node))
            return truth(given[0]);
        if (name == "true" || name == "false") return literal(boolean_item(name == "true"));
        if (name == "position" || name == "last")
            return cast(make(name == "last" ? Op::Last : Op::Position, Slice<Expr*>{}),
                        Type::Double);
        if (name == "string") return string(given[0]);
        if (name == "number") return number(given[0]);
        if (function.result == Type::Date)
            return read(name == "xs:date" ? Reading::Date : Reading::DateTime, given[0]);
        if (name == "matches")
            return matches(given[0], given[1]->value.text(),
                           given.size > 2 ? given[2]->value.text() : "", false, written.at);
        Expr* result = call(name, given);
        return function.result == Type::Double || function.result == Type::String
                   ? cast(result, function.result)
                   : result;
    }

    Expr* compared(Comparison how, const Expr* left, const Expr* right) {
        if (is_constant(*left) && (left->op == Op::Sequence ||
                                   !(right->op == Op::Sequence || compares_texts(how, *right))))
            std::swap(left, right), how = mirrored(how);
        Expr* subject = value(*left);
        if (right->op == Op::Sequence) return listed(how, subject, *right);
        Expr* other = value(*right);
        if (left->type == Type::Date || right->type == Type::Date) {
            auto moment = [&](const Expr* written, Expr* typed) {
                return written->type == Type::Date ? typed : read(Reading::Moment, string(typed));
            };
            return comparison(how, moment(left, subject), moment(right, other));
        }
        if (subject->type == Type::Boolean || other->type == Type::Boolean)
            return with_boolean(how, subject, other);
        bool as_texts = right->op == Op::Literal ? compares_texts(how, *right)
                                                 : !is_order(how) && other->type != Type::Double;
        if (as_texts && subject->type != Type::Double) return comparison(how, subject, other);
        return comparison(how, numbers(subject), numbers(other));
    }

    Expr* with_boolean(Comparison how, Expr* left, Expr* right) {
        if (is_order(how)) {
            auto bit = [&](Expr* side) { return number(is_set(side) ? truth(side) : side); };
            return comparison(how, bit(left), bit(right));
        }
        left = truth(left), right = truth(right);
        if (left->op == Op::Literal) std::swap(left, right);
        if (right->op != Op::Literal) return comparison(how, left, right);
        return right->value.boolean == (how == Comparison::Equal) ? left : negation(left);
    }

    Expr* listed(Comparison how, Expr* subject, const Expr& list) {
        List texts(arena), doubles(arena);
        for (const Expr* part : list.operands) {
            if (part->type == Type::String && subject->type != Type::Double)
                texts.push(value(*part));
            else doubles.push(number(value(*part)));
        }
        auto any = [&](Expr* of, const List& constants) {
            return comparison(how, of,
                              constants.size == 1 ? constants[0] : make(Op::Sequence, constants));
        };
        if (doubles.empty()) return any(subject, texts);
        if (texts.empty()) return any(numbers(subject), doubles);
        Expr* either =
            make(Op::Or, {any(context_item(), texts), any(numbers(context_item()), doubles)});
        return truth(make(Op::Filter, {subject, either}));
    }
};

}  // namespace

const Expr* typed_dialect(const Expr& written, Arena& arena) {
    return DialectTyping(arena).value(written);
}

}  // namespace xpush

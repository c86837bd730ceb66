#include "broker/xpath/evaluator/evaluator.h"

#include "broker/xpath/evaluator/interpreter.h"
#include "broker/xpath/functions/library/serialization.h"
#include "broker/xpath/model/conversions.h"
#include "broker/xpath/model/nodes.h"

namespace xpush {
namespace {

Key key_of(Context& context, Item item) {
    if (is_text(item.type)) return {item.text(), 0};
    if (item.type == Type::Boolean) return {{}, double(item.boolean)};
    if (item.is_small_integer() && item.integer == static_cast<int32_t>(item.integer))
        return {{}, double(item.integer)};
    if (item.is(Type::Decimal)) return {{}, order_key(item.decimal())};
    if (is_numeric(item.type)) return {{}, item.number};
    if (is_date(item.type)) return {{}, order_key(seconds_of(*item.date))};
    if (item.is(Type::Duration)) return {{}, order_key(seconds_of(*item.duration))};
    return {string_of(context, item), 0};
}

Result result_of(Context& context, Item item) {
    using Kind = Result::Kind;
    if (item.is_message_node()) return {Kind::Node, item.size, {}, 0};
    if (item.is(Type::Function)) return {Kind::Json, 0, library::selected_json(context, item), 0};
    if (item.type == Type::Node && kind_of(context, item) <= NodeKind::Element) {
        library::Output out(context);
        library::serialize_as_markup(item, library::Method::Xml, {}, out);
        return {Kind::Markup, 0, out.finish().text(), 0};
    }
    Text text = string_of(context, item);
    // The reader will copy the text, however many results share it here.
    context.hold(text.size());
    if (item.type == Type::Boolean) return {Kind::Boolean, 0, text, double(item.boolean)};
    if (item.is(Type::Decimal))
        return {item.is(Type::Integer) ? Kind::Integer : Kind::Decimal, 0, text, 0};
    return is_numeric(item.type) ? Result{Kind::Double, 0, text, item.number}
                                 : Result{Kind::Text, 0, text, 0};
}

}  // namespace

struct Evaluator::State {
    State(Graph& graph, Document& document, Budget& budget)
        : graph(graph), interpreter(&document, budget) {
        interpreter.memo = &values;
    }

    // Frees what the last call left. One filter's values do not crowd out those of the next.
    void begin_call() {
        if (values.bytes() > Memo::kMostBytes / 2) values.clear();
        interpreter.heap.release(bottom);
        interpreter.drop_trees();
        interpreter.begin_stack();
    }

    void forget() {
        values.clear();
        keys.clear();
        version = graph.version();
    }

    template <class Work>
    Outcome attempt(Work work) {
        try {
            return work(), Outcome::Ok;
        } catch (DynamicError& raised) {
            error = std::move(raised.text);
            return Outcome::Error;
        } catch (const OverBudget&) {
            return Outcome::OverBudget;
        }
    }

    // Lists the keys in the memo if it has room, and says whether it had.
    bool list_keys(Sequence value, Slice<const Key>& listed) {
        uint32_t size = value.size();
        if (!size) return true;
        interpreter.spend(2 * int64_t{size});
        Key* items = static_cast<Key*>(keys.allocate(size * sizeof(Key)));
        bool is_kept = items;
        if (!is_kept) items = interpreter.allocate_array<Key>(size);
        for (uint32_t n = 0; n < size; ++n) {
            Item item = value[n];
            items[n] = key_of(interpreter, item);
            if (is_kept && items[n].text.data() && !item.is_message_node())
                is_kept = keys.keep(items[n].text);
        }
        listed = {items, size};
        return is_kept;
    }

    Graph& graph;
    uint64_t version = 0;
    Memo values, keys;
    Interpreter interpreter;
    // The heap's first block stays, so that most calls neither take one nor give one back.
    Heap::Mark bottom = (interpreter.heap.grow(0), interpreter.heap.mark());
    std::string error;
};

Evaluator::Evaluator(Graph& graph, Document& document, Budget& budget)
    : state_(std::make_unique<State>(graph, document, budget)) {}
Evaluator::~Evaluator() = default;

size_t Evaluator::bytes() const {
    return state_->interpreter.heap.size() + state_->values.bytes() + state_->keys.bytes();
}

void Evaluator::begin_message() {
    state_->forget();
    state_->begin_call();
}

Keys Evaluator::keys(const Expr* interned, uint32_t node) {
    State& state = *state_;
    Interpreter& interpreter = state.interpreter;
    if (state.graph.version() != state.version) state.forget();
    uint32_t anchor = interpreter.anchor_of(*interned, node_item(node));
    uint64_t place = anchor == Interpreter::kNoNode ? uint64_t{1} << 32 | node : anchor;
    // A slot's value is the number of keys, or the text of an error.
    if (const Memo::Slot* known = state.keys.find(interned, place)) {
        Item noted = known->value[0];
        if (noted.type == Type::String) return {Outcome::Error, {}, noted.text()};
        return {Outcome::Ok,
                {static_cast<const Key*>(known->data), static_cast<uint32_t>(noted.integer)},
                {}};
    }
    state.begin_call();
    Keys result{};
    bool is_kept = false;
    result.outcome = state.attempt([&] {
        is_kept = state.list_keys(interpreter.evaluate(*interned, {node_item(node), 1, 1, nullptr}),
                                  result.items);
    });
    if (result.outcome == Outcome::Error) is_kept = state.keys.keep(result.error = state.error);
    Item noted = result.outcome == Outcome::Error ? text_item(result.error)
                                                  : integer_item(result.items.size);
    if (is_kept) state.keys.add(interned, place, noted, const_cast<Key*>(result.items.items));
    return result;
}

Evaluation Evaluator::evaluate(const Expr* interned, uint32_t node) {
    State& state = *state_;
    if (state.graph.version() != state.version) state.forget();
    state.begin_call();
    Evaluation result{};
    result.outcome = state.attempt([&] {
        Sequence value = state.interpreter.evaluate(*interned, {node_item(node), 1, 1, nullptr});
        Result* items = state.interpreter.allocate_array<Result>(value.size());
        for (uint32_t n = 0; n < value.size(); ++n)
            items[n] = result_of(state.interpreter, value[n]);
        result.items = {items, value.size()};
    });
    if (result.outcome == Outcome::Error) result.error = state.error;
    return result;
}

}  // namespace xpush

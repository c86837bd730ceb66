"""How a whole expression is answered: as streamed paths and what is made of them, or on a tree.

A node-set is one streamed path. A scalar has one for each aggregate, each test of existence and
each first node in it, and the rest of it is evaluated once their values have been put in.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple

from broker.streaming.plan.analysis import NAME_FUNCTIONS, SELF, is_constant, rewrite
from broker.streaming.plan.atoms import PositionTest, position_test_of
from broker.streaming.plan.constant_groups import SMALLEST_GROUP
from broker.streaming.plan.formulas import Formula, Unstreamable
from broker.streaming.plan.translator import Translator
from broker.streaming.plan.xpath31 import cut, means_the_same
from broker.streaming.runtime.kernel import MAX_PATHS, NEEDS, Aggregate, LastNode, Nodes, Output
from broker.streaming.tree_evaluation import Result, constant_value
from broker.xpath.functions.values import RELATIONS
from broker.xpath.kernel import Expression
from broker.xpath.syntax.tree import (
    And,
    Call,
    Compare,
    Expr,
    Filtered,
    NodeTest,
    Number,
    Or,
    Other,
    Path,
    String,
    operands,
)

AGGREGATES = ("count", "sum", "min", "max", "avg")
_OF_NO_NODES: dict[str, Result] = {"boolean": False, "count": 0.0, "sum": 0.0}
_OF_NO_NODES |= dict.fromkeys(("min", "max", "avg"), math.nan)


@dataclass(frozen=True, slots=True)
class SelectPlan:
    """What `select` holds of a document to answer an expression."""

    plan: Literal["stream", "subtree", "document"]
    summary: str
    language: str = "1.0"


class StreamedPath(NamedTuple):
    """One streamed path, and how to make the output that takes its nodes, given a tag."""

    formula: Formula
    block: int
    bit: int
    output: Callable[[object], Output]


@dataclass(slots=True)
class Plan:
    """Without `streams`, the expression is evaluated on the whole document.

    With `rest`, that is evaluated on each element of the one path, and its values are the results,
    or with `adds_up` their sum is.
    """

    source: Expression
    expr: Expr  # As far as it streams, in the terms of 1.0.
    streams: bool = True
    paths: list[StreamedPath] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)  # The part of a scalar that each path gives.
    held: list[NodeTest] = field(default_factory=list)
    rest: Expression | None = None
    adds_up: bool = False

    def value(self, known: Mapping[int, object]) -> Result:
        """A scalar's value, from what its paths have given, by their index."""
        values = {id(call): _value(call, known.get(index)) for index, call in enumerate(self.calls)}
        if id(self.expr) in values:
            value = values[id(self.expr)]
            # The one number that streams in this way in 3.1 is a count.
            return int(value) if self.source.language == "3.1" and type(value) is float else value
        return constant_value(
            rewrite(
                self.expr, lambda part: _literal(values[id(part)]) if id(part) in values else None
            )
        )

    def explained(self) -> SelectPlan:
        return replace(self._explained(), language=self.source.language)

    def _explained(self) -> SelectPlan:
        if not self.streams:
            return SelectPlan(
                "document", "Holds the whole document, up to memory_bytes, and answers at its end."
            )
        if not self.held:
            return SelectPlan(
                "stream", "Streams, holding only candidates that are still undecided."
            )
        names = dict.fromkeys(f"<{test.local}>" if test.local else "tested" for test in self.held)
        return SelectPlan(
            "subtree",
            f"Streams, but holds each {' and '.join(names)} element whole while it is evaluated, "
            "up to memory_bytes.",
        )


class SelectPlanner:
    """Plans the expressions of one run, so that they share what they can."""

    def __init__(self, running: bool = False, envelope: bool = False) -> None:
        self._envelope = envelope
        self.translator = Translator()
        self._running, self._groups_constants = running, False
        self._path_count = 0

    def plan_all(self, exprs: Sequence[Expression]) -> list[Plan]:
        groups, drafts = self.translator.groups, []
        self._groups_constants = len(exprs) >= SMALLEST_GROUP
        for expr in exprs:
            groups.visited = set()
            drafts.append((self._path_count, groups.visited, self.plan(expr)))
        groups.visited, dropped, plans = set(), groups.drop_small_groups(), []
        for expr, (first_path, visited, draft) in zip(exprs, drafts, strict=True):
            self._path_count = first_path
            plans.append(self.plan(expr) if draft.streams and visited & dropped else draft)
        return plans

    def plan(self, source: Expression) -> Plan:
        self.translator.held.clear()
        expr = source.tree()
        try:
            plan = self._streamed(source, expr)
        except Unstreamable:
            return Plan(source, expr, streams=False)
        plan.held += [held.elements for held in self.translator.held if held.elements]
        return plan

    def _streamed(self, source: Expression, expr: Expr) -> Plan:
        if source.language == "3.1" and (isinstance(expr, Number) or not means_the_same(expr)):
            return self._by_element(source, expr)
        if expr.type == "node-set":
            return Plan(source, expr, paths=[self._nodes(expr, NEEDS["markup"], math.inf)])
        if source.reads_record:
            raise Unstreamable
        plan = Plan(source, _explicit(expr))
        rewrite(plan.expr, partial(self._take_call, plan))
        return plan

    def _by_element(self, source: Expression, expr: Expr) -> Plan:
        term: Expr | None = None  # What each item adds to a total.
        match expr:
            case Call(name="count", args=(expr,)):
                term = Number(1, digits="1")
            case Call(name="sum", args=(expr,)) if source.type == "number":
                term = Call("sum", (SELF,), "number")
        found = cut(expr)
        if found is None or (self._envelope and source.type not in ("number", "string")):
            raise Unstreamable
        rest = found.rest if term is None else Other("simple-map", (found.rest, term), (), "any")
        assert isinstance(found.elements, Path)
        return Plan(
            source,
            found.elements,
            paths=[self._nodes(found.elements, NEEDS["markup"], math.inf)],
            held=[found.elements.steps[-1].test],
            rest=Expression(rest, language="3.1"),
            adds_up=term is not None,
        )

    def path(self, nodes: Expr, output: Callable[[object], Output]) -> StreamedPath:
        block, bit = divmod(self._path_count, MAX_PATHS)
        self._path_count += 1
        formula = self.translator.path(nodes, block, bit if self._groups_constants else None)
        return StreamedPath(formula, block, bit, output)

    def _take_call(self, plan: Plan, part: Expr) -> Expr | None:
        if not (isinstance(part, Call) and part.args and part.args[0].type == "node-set"):
            return None
        nodes = part.args[0]
        if part.name in AGGREGATES:
            path = self.path(nodes, lambda tag: Aggregate(tag, part.name, self._running))
        else:
            need = {"boolean": "nothing", "string": "value"}.get(part.name, "name")
            path = self._nodes(nodes, NEEDS[need], 1)
        plan.paths.append(path)
        plan.calls.append(part)
        return part

    def _nodes(self, nodes: Expr, need: int, most: float) -> StreamedPath:
        """`(path)[position]` is the path, less the results outside a window."""
        if isinstance(nodes, Filtered):
            *others, last = nodes.predicates
            if last.type == "number":
                last = Compare("=", Call("position", (), "number"), last)
            source = Filtered(nodes.source, tuple(others))
            position_test = position_test_of(last)
            if position_test is True:
                return self.path(source, lambda tag: LastNode(tag, need))
            if isinstance(position_test, PositionTest) and (window := _window(position_test)):
                first, end = window
                need = need or NEEDS["name"]  # Nodes of which nothing is needed come in any order.
                return self.path(
                    source, lambda tag: Nodes(tag, need, first, min(end, first + most - 1))
                )
        return self.path(nodes, lambda tag: Nodes(tag, need, 1, most))


def _window(position_test: PositionTest) -> tuple[float, float] | None:
    number = position_test.number
    if position_test.modulus or not (number >= 1 and number.is_integer()):
        return None
    return {
        RELATIONS["="]: (number, number),
        RELATIONS["<"]: (1, number - 1),
        RELATIONS["<="]: (1, number),
        RELATIONS[">"]: (number + 1, math.inf),
        RELATIONS[">="]: (number, math.inf),
    }.get(position_test.relation)


def _explicit(expr: Expr) -> Expr:
    """The same scalar, with each node-set alone in an aggregate, boolean(), string() or name()."""
    return rewrite(expr, _made_explicit)


def _made_explicit(part: Expr) -> Expr | None:
    if part.type == "node-set":
        return Call("string", (part,), "string")
    if not any(operand.type == "node-set" for operand in operands(part)):
        return None
    match part:
        case And(parts=parts) | Or(parts=parts):
            return replace(part, parts=tuple(_explicit(_boolean(each)) for each in parts))
        case Call(name="not" | "empty", args=(nodes,)):
            return Call("not", (_boolean(nodes),), "boolean")
        case Call(name="boolean" | "exists", args=(nodes,)):
            return _boolean(nodes)
        case Call(name=name) if name in AGGREGATES + NAME_FUNCTIONS:
            return part
        case Compare(op=op, left=left, right=right):
            if "boolean" in (left.type, right.type):
                return Compare(op, _explicit(_boolean(left)), _explicit(_boolean(right)))
            if is_constant(right):
                return _boolean(Filtered(left, (Compare(op, SELF, right),)))
            if is_constant(left):
                return _boolean(Filtered(right, (Compare(op, left, SELF),)))
            raise Unstreamable
    return None


def _boolean(expr: Expr) -> Call:
    return Call("boolean", (expr,), "boolean")


def _value(call: Call, given: object) -> Result:
    if given is None:
        return _OF_NO_NODES.get(call.name, "")
    if call.name == "boolean":
        return True
    if isinstance(given, tuple):
        return str(given[NAME_FUNCTIONS.index(call.name)])
    assert isinstance(given, str | float)
    return given


def _literal(value: Result) -> Expr:
    if isinstance(value, bool):
        return Call("true" if value else "false", (), "boolean")
    if isinstance(value, str):
        # Not a bare literal, against which `<` would compare code points.
        return Call("concat", (String(value), String("")), "string")
    return Number(float(value))

"""How a whole expression is answered: as streamed paths and what is made of them, or on a tree.

A node-set is one streamed path. A scalar has one for each aggregate, each test of existence and
each first node in it, and the rest of it is evaluated once their values have been put in.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, NamedTuple

from broker.streaming.plan.atoms import PositionTest, position_test_of
from broker.streaming.plan.constant_groups import SMALLEST_GROUP
from broker.streaming.plan.formulas import Formula, Unstreamable
from broker.streaming.plan.terms import (
    BINDERS,
    NAME_FUNCTIONS,
    OF_A_NODE,
    compared_nodes,
    source_of_first,
    steps_of,
)
from broker.streaming.plan.translator import Translator
from broker.streaming.plan.xpath31 import cut
from broker.streaming.runtime.kernel import MAX_PATHS, NEEDS, Aggregate, LastNode, Nodes, Output
from broker.streaming.tree_evaluation import Result, constant_value
from broker.xpath.functions.values import RELATIONS
from broker.xpath.kernel import Term
from broker.xpath.syntax.tree import NodeTest

AGGREGATES = ("count", "sum", "min", "max", "avg")
_OF_NO_NODES: dict[str, str | float] = {"count": 0.0, "sum": 0.0}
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


class Reading(NamedTuple):
    """The part of a scalar whose value a streamed path gives, and the function that it applies."""

    part: Term
    function: str


@dataclass(slots=True)
class Plan:
    """Without `streams`, the expression is evaluated on the whole document.

    With `rest`, that is evaluated on each element of the one path, and its values are the results,
    or with `adds_up` their sum is.
    """

    source: Term
    streams: bool = True
    paths: list[StreamedPath] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)  # One for each path of a scalar.
    held: list[NodeTest] = field(default_factory=list)
    rest: Term | None = None
    adds_up: bool = False

    def value(self, known: Mapping[int, object]) -> Result:
        """A scalar's value, from what its paths have given, by their index."""
        values = {
            part: _value(function, known.get(index), part.language)
            for index, (part, function) in enumerate(self.readings)
        }
        source = self.source
        if source in values:
            return values[source]
        return constant_value(
            source.rewritten(lambda part: part.literal(values[part]) if part in values else None)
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

    def plan_all(self, exprs: Sequence[Term]) -> list[Plan]:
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

    def plan(self, source: Term) -> Plan:
        # A formula raises no error, so what may fail in 3.1 is left to the evaluator.
        ways = [] if source.may_fail else [self._streamed]
        for way in ways + [self._by_element] * (source.language == "3.1"):
            self.translator.held.clear()
            with suppress(Unstreamable, RecursionError):
                plan = way(source)
                plan.held += [held.elements for held in self.translator.held if held.elements]
                return plan
        return Plan(source, streams=False)

    def _streamed(self, source: Term) -> Plan:
        if source.type == "node-set":
            return Plan(source, paths=[self._nodes(source, NEEDS["markup"], math.inf)])
        if source.reads_record or source.type not in ("string", "number", "boolean"):
            raise Unstreamable
        plan = Plan(source)
        source.rewritten(partial(self._take_reading, plan))
        return plan

    def _by_element(self, source: Term) -> Plan:
        items, addend = source, None  # What each item adds to a total.
        if source.function in ("count", "sum") and source.type == "number":
            items, *others = source.operands
            if others:
                raise Unstreamable
            is_count = source.function == "count"
            addend = items.literal(1) if is_count else source.with_operands(items.context(items))
        found = cut(items)
        if found is None or (self._envelope and source.type not in ("number", "string")):
            raise Unstreamable
        return Plan(
            source,
            paths=[self._nodes(found.elements, NEEDS["markup"], math.inf)],
            held=[steps_of(found.elements)[1][-1].test],
            rest=found.rest if addend is None else source.make("simple-map", found.rest, addend),
            adds_up=addend is not None,
        )

    def path(self, nodes: Term, output: Callable[[object], Output]) -> StreamedPath:
        block, bit = divmod(self._path_count, MAX_PATHS)
        self._path_count += 1
        formula = self.translator.path(nodes, block, bit if self._groups_constants else None)
        return StreamedPath(formula, block, bit, output)

    def _take_reading(self, plan: Plan, part: Term) -> Term | None:
        """Gives a path to a part of a scalar that reads nodes. None means to look inside it."""
        if part.type == "node-set" or part.op in BINDERS:
            raise Unstreamable
        function = "boolean" if part.op == "truth" else part.function or ""
        nodes = part.operands[0] if len(part.operands) == 1 else part
        if compared := compared_nodes(part):
            function, nodes = "boolean", part.make("filter", *compared)
        if nodes.type != "node-set":
            return None
        if function in AGGREGATES:
            path = self.path(nodes, lambda tag: Aggregate(tag, function, self._running))
        elif function == "boolean":
            path = self._nodes(nodes, NEEDS["nothing"], 1)
        elif function in OF_A_NODE and (first := source_of_first(nodes)):
            path = self._nodes(first, NEEDS["name" if function in NAME_FUNCTIONS else "value"], 1)
        else:
            raise Unstreamable
        plan.paths.append(path)
        # number() is applied to the node's text once that is known.
        plan.readings.append(Reading(nodes if function == "number" else part, function))
        return part

    def _nodes(self, nodes: Term, need: int, most: float) -> StreamedPath:
        """`(path)[position]` is the path, less the results outside a window."""
        if nodes.op == "filter":
            *others, last = nodes.operands
            source = nodes.with_operands(*others) if len(others) > 1 else others[0]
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


def _value(function: str, given: object, language: str) -> str | float:
    """Takes what a path has given, or None if it has no node."""
    if function == "boolean":
        return given is not None
    if given is None:
        given = _OF_NO_NODES.get(function, "")
    if isinstance(given, tuple):
        return str(given[NAME_FUNCTIONS.index(function)])
    assert isinstance(given, str | float)
    return int(given) if function == "count" and language == "3.1" else given

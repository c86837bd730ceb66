"""Every full match of a plain path, read out of Y-Filter's stacks."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from broker.errors import FilterError
from broker.streaming.plan.formulas import Unstreamable
from broker.streaming.plan.planner import SelectPlanner
from broker.streaming.plan.terms import ANY_DEPTH, STARTS, Step, path_of, steps_of
from broker.streaming.runtime.kernel import Matches, Stack
from broker.streaming.stream_evaluator import StreamEvaluator
from broker.xpath.kernel import Term

if TYPE_CHECKING:
    from broker.streaming.runtime.kernel import Entry

_ENDS = (("attribute", "attribute"), ("child", "text"), ("descendant", "text"))


class Node(NamedTuple):
    """`position` numbers a document's nodes in order. Only a match's last node has a `value`."""

    name: str
    position: int
    attributes: dict[str, str]
    value: str | None = None


class PlainPath:
    """A path of child and descendant steps to elements, which may end in an attribute or text."""

    def __init__(self, expr: Term) -> None:
        try:
            start, steps = steps_of(expr)
        except Unstreamable:
            start, steps = expr, []
        if start.op not in STARTS or not _is_plain(steps):
            raise FilterError(
                "tuples need a plain path, such as /a//b/@c: names and * between / and //, "
                "without predicates"
            )
        ends = [index for index, step in enumerate(steps) if step != ANY_DEPTH]
        self._prefixes = [path_of(start, steps[: end + 1]) for end in ends]
        self._is_deep = [
            steps[end].axis == "descendant" or (end > 0 and steps[end - 1] == ANY_DEPTH)
            for end in ends
        ]

    def add_to(
        self,
        evaluator: StreamEvaluator,
        planner: SelectPlanner,
        stacks: dict[object, Stack],
        tag: object,
    ) -> None:
        stack = None
        for prefix in self._prefixes:
            formula = planner.translator.path(prefix)
            if formula not in stacks:
                stacks[formula] = Stack(stack)
                evaluator.automaton.add(formula, stacks[formula])
            stack = stacks[formula]
        evaluator.add_path((tag, self), planner.path(self._prefixes[-1], Matches), stack)

    def matches(self, last: "Entry", value: str) -> Iterator[tuple[Node, ...]]:
        """Every entry that is followed leads to a match, so the time is that of the output."""
        partial: list[tuple[Entry, tuple[Node, ...]]] = [(last, (Node(*last[:3], value),))]
        while partial:
            entry, nodes = partial.pop()
            if len(nodes) == len(self._prefixes):
                yield nodes
                continue
            depth, above = entry[3], entry[5]
            while above and (self._is_deep[-len(nodes)] or above[3] >= depth - 1):
                if above[3] < depth:
                    partial.append((above, (Node(*above[:3]), *nodes)))
                above = above[4]


def _is_plain(steps: Sequence[Step]) -> bool:
    if not steps or any(step.predicates for step in steps):
        return False
    *inner, last = steps
    ends_well = (last.axis, last.test.kind) in _ENDS
    return all(step == ANY_DEPTH or _is_element_step(step) for step in inner) and (
        ends_well or _is_element_step(last)
    )


def _is_element_step(step: Step) -> bool:
    return step.axis in ("child", "descendant") and step.test.kind == "element"

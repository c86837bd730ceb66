"""Questions about one message, all under one deadline."""

from collections.abc import Iterable, Iterator
from time import thread_time
from typing import Any

from broker.limits import Limits
from broker.xml.tape import NodeView, Tape
from broker.xpath.evaluator.results import RecordInfo, Value
from broker.xpath.kernel import Expression, Query
from broker.xpath.syntax.tree import Call, Expr, Path

# Explaining a miss evaluates the filter's parts several times over.
_TIMES_FILTER_MS = 3
_DEEPEST_PLACE = 6
_LONGEST_NAME = 80


class Unanswerable(Exception):
    """Time has run out, or the question is about namespace nodes, which are not on the tape."""


class Inquiry:
    def __init__(self, tape: Tape, limits: Limits, language: str, record: RecordInfo) -> None:
        self.language = language
        self._tape, self._record = tape, record
        self._limits = limits
        self._deadline = thread_time() + _TIMES_FILTER_MS * limits.filter_ms / 1000

    def values(self, expr: Expr | Expression, contexts: Iterable[int]) -> Iterator[Any]:
        """In the 1.0 dialect's form, whichever the language."""
        compiled = (
            expr if isinstance(expr, Expression) else Expression(expr, language=self.language)
        )
        query = Query(compiled, self._limits)
        query.load(self._tape, self._record)
        for context in contexts:
            self.check_time()
            value = query.value_at(context)
            if compiled.language == "1.0" or compiled.type == "node-set":
                yield value
            else:
                yield _scalar(value[0]) if value else ""

    def passing(self, condition: Expr, contexts: list[int]) -> list[int]:
        verdicts = self.values(Call("boolean", (condition,), "boolean"), contexts)
        return [context for context, holds in zip(contexts, verdicts, strict=True) if holds]

    def nodes(self, expr: Expr, contexts: list[int]) -> list[int]:
        """What the expression selects from any of the contexts, in document order."""
        if isinstance(expr, Path) and expr.absolute:
            contexts = [0]
        found = set().union(*self.values(expr, contexts))
        if not all(isinstance(node, int) for node in found):
            raise Unanswerable
        return sorted(found)

    def node(self, index: int) -> NodeView:
        self.check_time()
        return self._tape.node(index)

    def place(self, index: int) -> str:
        """The path to a node, with the names as the message spells them."""
        steps: list[str] = []
        while index and len(steps) < _DEEPEST_PLACE:
            node = self.node(index)
            steps.append(spelling(node))
            index = node.parent
        return ("//" if index else "/") + "/".join(reversed(steps))

    def check_time(self) -> None:
        if thread_time() > self._deadline:
            raise Unanswerable


def _scalar(value: Value | int) -> str | float | bool:
    if isinstance(value, int):
        raise Unanswerable
    if value.kind == "boolean":
        return value.text == "true"
    return float(value.text) if value.kind in ("integer", "decimal", "double") else value.text


def spelling(node: NodeView) -> str:
    if node.kind not in ("element", "attribute"):
        return f"{node.kind}()"
    name = f"{node.prefix}:{node.local}" if node.prefix else node.local
    return "@" * (node.kind == "attribute") + name[:_LONGEST_NAME]

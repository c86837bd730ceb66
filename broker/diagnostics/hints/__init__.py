"""Why a filter misses a message.

The search goes down from the whole filter to the first part that fails: the step at which a path
runs out of nodes, or the comparison that no value passes. There it looks for a near miss.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from broker.diagnostics.hints.inquiry import Inquiry, Unanswerable
from broker.diagnostics.hints.names import is_any_depth, missing_name
from broker.diagnostics.hints.values import failed_test, first_node_only, tested_nodes
from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.engines import PartialMatch
from broker.matching.matcher import Matcher
from broker.xml.reader import Reader
from broker.xpath.evaluator.query import OverBudget
from broker.xpath.syntax.parser import parse
from broker.xpath.syntax.tokens import position
from broker.xpath.syntax.tree import (
    And,
    Call,
    Expr,
    Filtered,
    Number,
    Or,
    Path,
    Union,
    is_positional,
    operands,
)

__all__ = ["hints"]

MOST_HINTS = 4


def hints(
    message: bytes,
    xpath: str,
    namespaces: Mapping[str, str] | None = None,
    *,
    ordered: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    fallback_encoding: str | None = None,
    skip_framing: bool = False,
) -> list[str]:
    """Nothing if the filter matches, or if no reason is found within a few times `filter_ms`.

    Raises FilterError and MessageError.
    """
    expr = parse(xpath, namespaces, limits)
    inquiry = Inquiry(Reader(limits, fallback_encoding, skip_framing).read(message), limits)
    found: list[str] = []
    with suppress(OverBudget, Unanswerable):
        if not inquiry.passing(expr, [0]):
            for hint in islice(_Search(inquiry, xpath).condition(expr, [0]), MOST_HINTS):
                found.append(hint)
        elif ordered:
            matcher = Matcher(
                limits=limits, fallback_encoding=fallback_encoding, skip_framing=skip_framing
            )
            matcher.add("ordered", xpath, namespaces, ordered)
            ids = matcher.match(message)
            if not ids and not isinstance(ids, PartialMatch):
                return ["the message has all that the filter asks for, but not in that order"]
    return list(dict.fromkeys(found))


class _Search:
    """What a method explains fails at every one of the context nodes."""

    def __init__(self, inquiry: Inquiry, xpath: str) -> None:
        self.inquiry = inquiry
        self.xpath = xpath

    def condition(self, expr: Expr, contexts: list[int]) -> Iterator[str]:
        match expr:
            case Or(parts) | Union(parts):
                for part in parts:
                    yield from self.condition(part, contexts)
            case And(parts):
                yield from self.conjunction(parts, contexts)
            case Path():
                yield from self.path(expr, contexts)
            case Filtered():
                yield from self.filtered(expr, contexts)
            case Call("boolean" | "exists", (inner,)) | Call("not", (Call("not", (inner,)),)):
                yield from self.condition(inner, contexts)
            case Call("not" | "empty", (inner,)):
                yield self.denial(expr, inner, contexts)
            case Call("id", (inner,)):
                yield from self.identified(expr, inner, contexts)
            case _:
                yield from self.test(expr, contexts)

    def conjunction(self, parts: tuple[Expr, ...], contexts: list[int]) -> Iterator[str]:
        for part in parts:
            passing = self.inquiry.passing(part, contexts)
            if not passing:
                yield from self.condition(part, contexts)
                return
            contexts = passing

    def path(self, path: Path, contexts: list[int]) -> Iterator[str]:
        start = replace(path, steps=())
        reached = [0] if path.absolute else contexts
        if path.source and not (reached := self.inquiry.nodes(path.source, contexts)):
            yield from self.condition(path.source, contexts)
            return
        for index, step in enumerate(path.steps):
            before = path.steps[:index]
            if is_any_depth(step) and index + 1 < len(path.steps):
                continue
            for count in range(len(step.predicates) + 1):
                steps = (*before, replace(step, predicates=step.predicates[:count]))
                nodes = self.inquiry.nodes(replace(start, steps=steps), contexts)
                if nodes:
                    reached = nodes
                    continue
                if count:
                    yield from self.predicate(step.predicates[count - 1], reached)
                else:
                    at_any_depth = bool(before) and is_any_depth(before[-1])
                    yield missing_name(self.inquiry, step, reached, at_any_depth)
                return

    def filtered(self, expr: Filtered, contexts: list[int]) -> Iterator[str]:
        reached = self.inquiry.nodes(expr.source, contexts)
        if not reached:
            yield from self.condition(expr.source, contexts)
            return
        for count, predicate in enumerate(expr.predicates, 1):
            nodes = self.inquiry.nodes(replace(expr, predicates=expr.predicates[:count]), contexts)
            if not nodes:
                yield from self.predicate(predicate, reached)
                return
            reached = nodes

    def predicate(self, predicate: Expr, contexts: list[int]) -> Iterator[str]:
        if not is_positional(predicate):
            yield from self.condition(predicate, contexts)
            return
        wanted = f"{predicate.value:g}" if isinstance(predicate, Number) else "asked for"
        yield (
            f"of the {len(contexts)} found at {self.inquiry.place(contexts[0])}, none has the "
            f"position {wanted}: positions count from 1, and in a step among siblings"
            + self.at(predicate)
        )

    def denial(self, expr: Call, inner: Expr, contexts: list[int]) -> str:
        if inner.type != "node-set":
            return f"the condition inside not() holds{self.on(contexts)}{self.at(expr)}"
        place = self.inquiry.place(self.inquiry.nodes(inner, contexts[:1])[0])
        return f"the message has {place}, which {expr.name}() rules out{self.at(expr)}"

    def identified(self, expr: Call, ids: Expr, contexts: list[int]) -> Iterator[str]:
        if source := self.first_absent([ids], contexts):
            yield from self.condition(source, contexts)
            return
        yield (
            "no element has that ID: id() finds only xml:id, and attributes that the message's "
            "own DTD declares as IDs; for any other, write //*[@id = 'x']" + self.at(expr)
        )

    def test(self, expr: Expr, contexts: list[int]) -> Iterator[str]:
        if source := self.first_absent([expr, *operands(expr)[1:]], contexts):
            yield from self.condition(source, contexts)
            return
        hint = first_node_only(self.inquiry, expr, contexts)
        hint = hint or failed_test(self.inquiry, expr, contexts)
        yield (hint or f"this condition is false{self.on(contexts)}") + self.at(expr)

    def first_absent(self, sides: list[Expr], contexts: list[int]) -> Expr | None:
        """The first node-set that one of the sides reads, and that selects nothing."""
        sources = filter(None, map(tested_nodes, sides))
        return next((each for each in sources if not self.inquiry.nodes(each, contexts)), None)

    def on(self, contexts: list[int]) -> str:
        return f" for {self.inquiry.place(contexts[0])}" if contexts[0] else ""

    def at(self, expr: Expr) -> str:
        return f" (at character {position(self.xpath, expr.at) + 1})"

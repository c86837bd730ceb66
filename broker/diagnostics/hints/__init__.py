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
from broker.errors import FilterError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.matcher import Matcher
from broker.matching.results import MatchResult, PartialMatch
from broker.xml.content_types import Headers, content_type_of
from broker.xml.reader import Reader
from broker.xpath.evaluator.results import DynamicError, OverBudget, RecordInfo
from broker.xpath.kernel import Expression
from broker.xpath.lint.exact_forms import exact_forms
from broker.xpath.syntax.tree import (
    And,
    Call,
    Compare,
    Expr,
    Filtered,
    Number,
    Or,
    Other,
    Path,
    Union,
    is_positional,
    operands,
)

__all__ = ["hints"]

MOST_HINTS = 4
_INEXACT = {
    "rounding": "this misses only by rounding, as amounts are calculated in binary",
    "long integer": "this misses only by rounding, as a double holds about 16 digits",
    "zone": "this misses only because times are compared as text, which ignores their zones",
    "dates as numbers": "< and > compare two paths as numbers, and these are dates",
}


def hints(
    message: bytes,
    xpath: str,
    namespaces: Mapping[str, str] | None = None,
    *,
    ordered: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    fallback_encoding: str | None = None,
    skip_framing: bool = False,
    html_entities: bool = False,
    language: str | None = None,
    headers: Headers | None = None,
    key: str | bytes | None = None,
    topic: str | None = None,
    timestamp: int | None = None,
) -> list[str]:
    """Nothing if the filter matches, or if no reason is found within a few times `filter_ms`.

    Raises FilterError and MessageError.
    """
    expression = Expression(xpath, namespaces, limits, language)
    if headers is not None and not isinstance(headers, Mapping):
        headers = list(headers)
    matcher = Matcher(
        limits=limits,
        fallback_encoding=fallback_encoding,
        skip_framing=skip_framing,
        html_entities=html_entities,
    )
    matcher.add("", xpath, namespaces, ordered, expression.language)
    answer = matcher.match(message, headers, key, topic, timestamp=timestamp)
    if answer or isinstance(answer, PartialMatch):
        return []
    if isinstance(answer, MatchResult):
        return [f"it raises a dynamic error on this message: {answer.errors['']}"]
    reader = Reader(limits, fallback_encoding, skip_framing, html_entities=html_entities)
    tape = reader.read(message, content_type_of(headers))
    inquiry = Inquiry(tape, limits, expression.language, RecordInfo(headers, key, topic, timestamp))
    expr, found = expression.tree(), []
    try:
        if inquiry.passing(expr, [0]):
            return ["the message has all that the filter asks for, but not in that order"]
        for hint in islice(_Search(inquiry, namespaces).condition(expr, [0]), MOST_HINTS):
            found.append(hint)
    except DynamicError as error:
        found.append(f"a part of it raises a dynamic error on this message: {error}")
    except (OverBudget, Unanswerable, FilterError):
        pass
    return list(dict.fromkeys(found))


class _Search:
    """What a method explains fails at every one of the context nodes."""

    def __init__(self, inquiry: Inquiry, namespaces: Mapping[str, str] | None) -> None:
        self.inquiry = inquiry
        self.namespaces = namespaces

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
        if source := self.first_absent(
            [expr, *(() if isinstance(expr, Other) else operands(expr)[1:])], contexts
        ):
            yield from self.condition(source, contexts)
            return
        hint = self.inexact(expr, contexts) or first_node_only(self.inquiry, expr, contexts)
        hint = hint or failed_test(self.inquiry, expr, contexts)
        yield (hint or f"this condition is false{self.on(contexts)}") + self.at(expr)

    def inexact(self, expr: Expr, contexts: list[int]) -> str | None:
        """Whether the comparison would hold if it were exact."""
        if not isinstance(expr, Compare) or self.inquiry.language != "1.0":
            return None
        for cause, form in exact_forms(expr, self.namespaces):
            with suppress(DynamicError, FilterError):
                exact = Expression(form, self.namespaces, language="3.1")
                if any(self.inquiry.values(exact, contexts)):
                    language = "" if form.startswith("xs:date") else ", with the language 3.1"
                    return f"{_INEXACT[cause]}: write {form}{language}"
        return None

    def first_absent(self, sides: list[Expr], contexts: list[int]) -> Expr | None:
        """The first node-set that one of the sides reads, and that selects nothing."""
        sources = filter(None, map(tested_nodes, sides))
        return next((each for each in sources if not self.inquiry.nodes(each, contexts)), None)

    def on(self, contexts: list[int]) -> str:
        return f" for {self.inquiry.place(contexts[0])}" if contexts[0] else ""

    def at(self, expr: Expr) -> str:
        return f" (at character {expr.at + 1})"

"""Evaluates what cannot be streamed: on a whole tape, with the general evaluator."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from xml.sax.saxutils import escape

from broker.limits import DEFAULT_LIMITS, Limits
from broker.xml.reader import Reader
from broker.xml.serializer import text_of
from broker.xml.tape import KINDS, Tape
from broker.xpath.evaluator.query import Query
from broker.xpath.functions.signatures import SELECT_FUNCTIONS
from broker.xpath.functions.values import string_of
from broker.xpath.syntax.parser import parse
from broker.xpath.syntax.tree import Call, Expr, Number, String

Result = str | float | bool

_UNTIMED = replace(DEFAULT_LIMITS, filter_ms=math.inf)


class SubtreeQuery:
    """An expression that reads nothing outside the subtree of its context node."""

    def __init__(self, expr: Expr, limits: Limits, reader: Reader) -> None:
        self.on_subdocuments = Query(expr, limits)
        self._on_copies = Query(expr, limits)
        self._reader = reader

    def evaluate_copy(self, copy: bytes, kind: int) -> tuple[object, int]:
        """The value at a node that has been copied out, and that node's index on the new tape."""
        node = 1 if KINDS[kind] == "element" else 0
        if KINDS[kind] == "text":
            copy, node = b"<x>%b</x>" % escape(copy.decode(), {"\r": "&#13;"}).encode(), 2
        return self._on_copies.evaluate(self._reader.read(copy), node), node


def parse_selection(xpath: str, namespaces: Mapping[str, str] | None, limits: Limits) -> Expr:
    return parse(xpath, namespaces, limits, SELECT_FUNCTIONS)


def results_of(query: Query, tape: Tape) -> Iterator[Result]:
    """Evaluates at once, and writes each node out when it is asked for."""
    value = query.evaluate(tape)
    if not isinstance(value, list):
        return iter([value])
    return (node if isinstance(node, str) else text_of(tape, node) for node in value)


def constant_value(expr: Expr) -> Result:
    """The value of a scalar that reads no node."""
    match expr:
        case Number(value=value) | String(value=value):
            return value
        case Call(name="true" | "false" as name):
            return name == "true"
    return next(results_of(Query(expr, _UNTIMED), Reader().read(b"<x/>")))


def as_text(result: Result) -> str:
    """A result as XPath's string() writes it: 3 and true, not 3.0 and True."""
    if isinstance(result, bool):
        return "true" if result else "false"
    return result if isinstance(result, str) else string_of(result)

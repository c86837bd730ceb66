"""Evaluates what cannot be streamed: on a whole tape, with the general evaluator."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.xml.reader import Reader
from broker.xml.serializer import Envelope, text_of
from broker.xml.tape import KINDS, Tape
from broker.xml.version_1_1 import DECLARATION
from broker.xpath.evaluator.results import RecordInfo, Value
from broker.xpath.functions.values import string_of
from broker.xpath.kernel import Expression, Query, Term

Result = str | float | bool | int | Decimal
NodeWriter = Callable[[int], str]

_UNTIMED = replace(DEFAULT_LIMITS, filter_ms=math.inf)
_ESCAPED = re.compile("[<>&\x01-\x08\x0b-\x1f\x7f-\x9f\u2028]")


class SelectionError(MessageError):
    """A selection met a dynamic error of XPath 3.1 on this message, and so has no results."""


class XmlText(str):
    """A result that is an XML document: an element, or the whole message."""

    __slots__ = ()


class JsonText(str):
    """A result that is JSON."""

    __slots__ = ()


class Double(float):
    """An xs:double of XPath 3.1, which is written with all its digits."""

    __slots__ = ()


class SubtreeQuery:
    """A boolean or a path that reads nothing outside the subtree of its context node."""

    def __init__(self, expr: Term, limits: Limits, reader: Reader, record: RecordInfo) -> None:
        self.record = record
        self.on_subdocuments = Query(expr, limits, "1.0")
        self._on_copies = Query(expr, limits, "1.0")
        self._reader = reader

    def evaluate_copy(self, copy: bytes, kind: int, is_xml_1_1: bool) -> tuple[object, int]:
        """The value at a node that has been copied out, and that node's index on the new tape."""
        node = 1 if KINDS[kind] == "element" else 0
        if KINDS[kind] == "text":
            text = _ESCAPED.sub(lambda found: f"&#{ord(found[0])};", copy.decode())
            copy, node = f"<x>{text}</x>".encode(), 2
        if is_xml_1_1:
            copy = DECLARATION + copy
        return self._on_copies.evaluate(self._reader.read(copy), node, self.record), node


def parse_selection(
    xpath: str, namespaces: Mapping[str, str] | None, limits: Limits, language: str | None = None
) -> Expression:
    return Expression(xpath, namespaces, limits, language, is_select=True)


def results_of(
    query: Query,
    tape: Tape,
    write: NodeWriter | None = None,
    record: RecordInfo | None = None,
    context: int = 0,
) -> Iterator[Result]:
    """Evaluates at once, and writes each node out when it is asked for."""
    value = query.evaluate(tape, context, record)
    if not isinstance(value, list):
        return iter([value])
    write = write or partial(text_of, tape)
    return (write(item) if isinstance(item, int) else _result_of(item) for item in value)


def _result_of(item: Value | str) -> Result:
    return item if isinstance(item, str) else _RESULT_TYPES[item.kind](item.text)


_RESULT_TYPES: dict[str, Callable[[str], Result]] = {
    "text": str,
    "boolean": "true".__eq__,
    "integer": int,
    "decimal": Decimal,
    "double": Double,
    "json": JsonText,
    "markup": XmlText,
}


def enveloping(tape: Tape) -> NodeWriter:
    """Writes elements inside their ancestors, and other nodes as usual. Takes them in order."""
    envelope = Envelope()
    envelope.record_document(tape)
    return lambda node: (
        envelope.around(node) if tape.kind_of(node) == "element" else text_of(tape, node)
    )


def constant_value(expr: Term) -> Result:
    """The value of a scalar that reads no node."""
    if expr.op == "literal" and expr.language == "1.0" and expr.value is not None:
        return expr.value
    return next(results_of(Query(expr, _UNTIMED), Reader().read(b"<x/>")))


def as_text(result: Result) -> str:
    """A result as XPath's string() writes it: 3 and true, not 3.0 and True."""
    if isinstance(result, bool):
        return "true" if result else "false"
    if isinstance(result, Double):
        return _double_text(result)
    if isinstance(result, Decimal):
        return _plain(result)
    if isinstance(result, float):
        return string_of(result)
    return result if isinstance(result, str) else str(result)


def _plain(number: Decimal) -> str:
    text = f"{number:f}"
    return text.rstrip("0").removesuffix(".") if "." in text else text


def _double_text(number: float) -> str:
    if not math.isfinite(number):
        return "NaN" if math.isnan(number) else "INF" if number > 0 else "-INF"
    shortest = Decimal(repr(float(number)))
    if not number or 1e-6 <= abs(number) < 1e6:
        return _plain(shortest)
    mantissa = _plain(shortest.scaleb(-shortest.adjusted()))
    return f"{mantissa}{'.0' * ('.' not in mantissa)}E{shortest.adjusted()}"

"""Selections on messages, which are small enough to be evaluated on their whole tape."""

import json
import math
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Literal

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.streaming.tree_evaluation import (
    JsonText,
    NodeWriter,
    Result,
    SelectionError,
    XmlText,
    as_text,
    enveloping,
    parse_selection,
    results_of,
)
from broker.xml.content_types import Headers, content_type_of
from broker.xml.reader import Reader
from broker.xml.serializer import JsonWriter, text_of
from broker.xml.tape import Tape
from broker.xpath.evaluator.results import DynamicError, OverBudget, RecordInfo
from broker.xpath.kernel import Query

# Nested elements repeat each other, so results can rightly be larger than their message.
_RESULTS_PER_MESSAGE_BYTE = 4
_MEBIBYTE = 1 << 20
_PARENTS = ("document", "element")


class SelectionTimeout(MessageError):
    """A selection took more time or memory on this message than one filter may."""


class Selection:
    """A checked expression, compiled when it is first used. Raises FilterError.

    With `envelope`, each element comes inside its ancestors. With the format "json", every result
    is a JsonText, and an element or the document is written in xmltodict's convention.
    """

    def __init__(
        self,
        xpath: str,
        namespaces: Mapping[str, str] | None = None,
        limits: Limits = DEFAULT_LIMITS,
        *,
        language: str | None = None,
        envelope: bool = False,
        format: Literal["xml", "json"] = "xml",
    ) -> None:
        if format not in ("xml", "json"):
            raise ValueError(f"the format is 'xml' or 'json', not {format!r}")
        self._expr, self._limits = parse_selection(xpath, namespaces, limits, language), limits
        self.language = self._expr.language
        self._envelope, self._as_json = envelope, format == "json"
        self._query: Query | None = None
        self._lock = threading.Lock()

    def texts(
        self, tape: Tape, max_bytes: int, record: RecordInfo | None = None, message_bytes: int = 0
    ) -> list[str] | MessageError:
        try:
            with self._lock:
                results = results_of(
                    self._query_for(message_bytes), tape, self._writer(tape), record
                )
        except DynamicError as error:
            return SelectionError(str(error))
        except OverBudget as error:
            return SelectionTimeout(str(error))
        texts, size = [], 0
        for text in map(_as_json if self._as_json else as_text, results):
            size += len(text) if text.isascii() else len(text.encode())
            if size > max_bytes:
                return MessageError(f"the results are past the limit of {max_bytes:,} bytes")
            texts.append(text)
        return texts

    def _query_for(self, message_bytes: int) -> Query:
        """As for a filter, `filter_ms` is the time for each mebibyte of a larger message."""
        if message_bytes > _MEBIBYTE:
            allowed = self._limits.filter_ms * message_bytes / _MEBIBYTE
            return Query(self._expr, replace(self._limits, filter_ms=allowed))
        self._query = self._query or Query(self._expr, self._limits)
        return self._query

    def _writer(self, tape: Tape) -> NodeWriter:
        as_xml = enveloping(tape) if self._envelope else partial(text_of, tape)
        if not self._as_json:
            return lambda node: (XmlText if tape.kind_of(node) in _PARENTS else str)(as_xml(node))
        writer = JsonWriter(tape)
        reader = Reader(replace(self._limits, message_bytes=1 << 30)) if self._envelope else None

        def as_json(node: int) -> str:
            kind = tape.kind_of(node)
            if kind == "element" and reader:
                return JsonText(JsonWriter(reader.read(as_xml(node).encode())).text_of(0))
            return JsonText(writer.text_of(node)) if kind in _PARENTS else as_xml(node)

        return as_json


def _as_json(result: Result) -> JsonText:
    if isinstance(result, JsonText):
        return result
    # JSON has no NaN or Infinity, so those are strings, spelt as XPath spells them.
    if isinstance(result, str) or (isinstance(result, float) and not math.isfinite(result)):
        return JsonText(json.dumps(as_text(result), ensure_ascii=False))
    return JsonText(as_text(result))


class Selector:
    """Reads a message once for all its selections. Not for two threads at once."""

    def __init__(
        self,
        limits: Limits = DEFAULT_LIMITS,
        fallback_encoding: str | None = None,
        skip_framing: bool = False,
        *,
        html_entities: bool = False,
    ) -> None:
        self._reader = Reader(limits, fallback_encoding, skip_framing, html_entities=html_entities)
        self._max_bytes = _RESULTS_PER_MESSAGE_BYTE * limits.message_bytes
        self._record = RecordInfo()
        self._message_bytes = 0

    def apply(
        self,
        message: bytes,
        selections: Iterable[Selection],
        max_bytes: int | None = None,
        *,
        headers: Headers | None = None,
        key: bytes | str | None = None,
        topic: str | None = None,
        timestamp: int | None = None,
    ) -> list[list[str] | MessageError]:
        """Each selection's results, or why it has none. Raises if the message cannot be read."""
        self.load(message, headers=headers, key=key, topic=topic, timestamp=timestamp)
        return [self.evaluate(selection, max_bytes) for selection in selections]

    def load(
        self,
        message: bytes,
        *,
        headers: Headers | None = None,
        key: bytes | str | None = None,
        topic: str | None = None,
        timestamp: int | None = None,
    ) -> None:
        """Read a message for any number of calls to `evaluate`. Raises MessageError."""
        self._reader.read(message, content_type_of(headers))
        self._record = RecordInfo(headers, key, topic, timestamp)
        self._message_bytes = len(message)

    def evaluate(
        self, selection: Selection, max_bytes: int | None = None
    ) -> list[str] | MessageError:
        """One selection's results on the message that was loaded last, or why it has none."""
        most = self._max_bytes if max_bytes is None else max_bytes
        return selection.texts(self._reader.tape, most, self._record, self._message_bytes)

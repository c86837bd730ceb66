"""Selections on messages, which are small enough to be evaluated on their whole tape."""

import threading
from collections.abc import Iterable, Mapping

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.streaming.tree_evaluation import as_text, parse_selection, results_of
from broker.xml.content_types import Headers, content_type_of
from broker.xml.reader import Reader
from broker.xml.tape import Tape
from broker.xpath.evaluator.query import OverBudget, Query

# Nested elements repeat each other, so results can rightly be larger than their message.
_RESULTS_PER_MESSAGE_BYTE = 4


class SelectionTimeout(MessageError):
    """A selection took more time or memory on this message than one filter may."""


class Selection:
    """A checked expression, compiled when it is first used. Raises FilterError."""

    def __init__(
        self,
        xpath: str,
        namespaces: Mapping[str, str] | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self._expr, self._limits = parse_selection(xpath, namespaces, limits), limits
        self._query: Query | None = None
        self._lock = threading.Lock()

    def texts(self, tape: Tape, max_bytes: int) -> list[str] | MessageError:
        try:
            with self._lock:
                self._query = self._query or Query(self._expr, self._limits)
                results = results_of(self._query, tape)
        except OverBudget as error:
            return SelectionTimeout(str(error))
        texts, size = [], 0
        for text in map(as_text, results):
            size += len(text) if text.isascii() else len(text.encode())
            if size > max_bytes:
                return MessageError(f"the results are past the limit of {max_bytes:,} bytes")
            texts.append(text)
        return texts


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

    def apply(
        self,
        message: bytes,
        selections: Iterable[Selection],
        max_bytes: int | None = None,
        *,
        headers: Headers | None = None,
    ) -> list[list[str] | MessageError]:
        """Each selection's results, or why it has none. Raises if the message cannot be read."""
        tape = self._reader.read(message, content_type_of(headers))
        most = self._max_bytes if max_bytes is None else max_bytes
        return [selection.texts(tape, most) for selection in selections]

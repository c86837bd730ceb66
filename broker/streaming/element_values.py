"""Evaluates the rest of a path of XPath 3.1 on each streamed element, and adds the values up."""

from collections.abc import Iterator
from decimal import Context, Decimal
from typing import Any

from broker.streaming.plan.planner import Plan
from broker.streaming.tree_evaluation import Double, Result, results_of
from broker.xml.reader import Reader
from broker.xml.version_1_1 import DECLARATION
from broker.xpath.evaluator.results import DynamicError, RecordInfo
from broker.xpath.kernel import Query

_DIGITS = Context(prec=38)
_ELEMENT = 1


class ElementValues:
    """The tag of the streamed path. If the plan adds up, there is one result: the total."""

    def __init__(
        self,
        tag: object,
        plan: Plan,
        query: Query,
        reader: Reader,
        record: RecordInfo,
        running: bool,
    ) -> None:
        self._tag, self._query, self._reader, self._record = tag, query, reader, record
        self._adds_up, self._running = plan.adds_up, running
        self._total: Any = 0
        self._has_answered = False

    def take(self, element: str, is_xml_1_1: bool) -> Iterator[tuple[object, Result]]:
        tape = self._reader.read(DECLARATION * is_xml_1_1 + element.encode())
        for value in results_of(self._query, tape, record=self._record, context=_ELEMENT):
            if not self._adds_up:
                yield self._tag, value
                continue
            self._total = _sum(self._total, value)
            if self._running:
                self._has_answered = True
                yield self._tag, self._total

    def finish(self) -> Iterator[tuple[object, Result]]:
        if self._adds_up and not self._has_answered:
            yield self._tag, self._total
        self._total, self._has_answered = 0, False


def _sum(left: Any, right: Any) -> Result:
    if isinstance(left, float) or isinstance(right, float):
        return Double(float(left) + float(right))
    total = _DIGITS.add(Decimal(left), Decimal(right))
    if total.adjusted() >= _DIGITS.prec:
        raise DynamicError(f"FOAR0002: a number needs more than {_DIGITS.prec} digits")
    return int(total) if isinstance(left, int) and isinstance(right, int) else total

"""One pass over one stream, for any number of plans.

Walking a subdocument's tape decides candidates and hands them to outputs, whose results are passed
on after every subdocument.
"""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from broker.errors import MessageError
from broker.streaming.element_values import ElementValues
from broker.streaming.input.options import Options
from broker.streaming.input.stream_reader import StreamReader, WholeText
from broker.streaming.input.subdocuments import LARGEST_TAPE, Subdocument
from broker.streaming.plan.automaton import Automaton
from broker.streaming.plan.planner import AGGREGATES, Plan, StreamedPath
from broker.streaming.plan.translator import Translator
from broker.streaming.runtime.kernel import MemoryBudget, Queue, Stack, TapeWalker
from broker.streaming.tree_evaluation import SelectionError, SubtreeQuery, enveloping, results_of
from broker.xml.serializer import Envelope
from broker.xpath.evaluator.results import DynamicError, OverBudget, RecordInfo
from broker.xpath.kernel import Query

Tagged = tuple[Any, Any]

# For each node of a whole document: on the tape, and in the evaluator's node-sets.
_NODE_BYTES = 32


class _Scalar:
    """Gathers the values of a scalar's paths, and says when there is a result."""

    def __init__(self, tag: object, plan: Plan, running: bool) -> None:
        self._tag, self._plan = tag, plan
        self._runs = running and any(each.function in AGGREGATES for each in plan.readings)
        self._known: dict[int, object] = {}
        self._has_answered = False

    def take(self, path: int, value: object) -> Iterator[Tagged]:
        self._known[path] = value
        if self._runs or len(self._known) == len(self._plan.paths):
            self._has_answered = True
            yield self._tag, self._plan.value(self._known)

    def finish(self) -> Iterator[Tagged]:
        if not self._has_answered:
            yield self._tag, self._plan.value(self._known)
        self._known, self._has_answered = {}, False


class _ScalarInput(NamedTuple):
    """The tag of a scalar's path."""

    scalar: _Scalar
    path: int


@dataclass(slots=True)
class _Enveloped:
    """The tag of a path whose elements come as serials, to be written inside their ancestors."""

    tag: object
    envelope: Envelope = field(default_factory=Envelope)


class StreamEvaluator:
    """Add plans, then feed it and close it. Each yields batches of (tag, result).

    A batch must be used up before the next is asked for.
    """

    def __init__(self, translator: Translator, options: Options) -> None:
        self._options = options
        self._limits = limits = replace(
            options.limits,
            filter_ms=options.evaluation_ms or math.inf,
            # The evaluator allows itself four times this for its node-sets.
            message_bytes=int(min(options.memory_bytes / 4 + 1, LARGEST_TAPE)),
        )
        self._budget = MemoryBudget(int(min(options.memory_bytes, 1 << 62)))
        self._input = StreamReader(options, self._budget)
        self._reader = reader = options.reader()
        now = time.time_ns() // 1_000_000
        self._record = record = RecordInfo(options.headers, options.key, options.topic, now)
        self.automaton = Automaton(
            translator, lambda expr: SubtreeQuery(expr, limits, reader, record)
        )
        self._walker = TapeWalker(self.automaton, self._budget)
        self._queues: dict[object, Queue] = {}
        self._scalars: list[_Scalar | ElementValues] = []
        self._is_xml_1_1 = False
        self._enveloped: list[_Enveloped] = []
        self._on_tree: list[tuple[object, Query, bool]] = []

    def add(self, tag: object, plan: Plan, running: bool = False, envelope: bool = False) -> None:
        if not plan.streams:
            self._on_tree.append((tag, Query(plan.source, self._limits), envelope))
            self._input.keeps_text = True
        elif plan.rest:
            query = Query(plan.rest, self._limits)
            values = ElementValues(tag, plan, query, self._reader, self._record, running)
            self._scalars.append(values)
            self.add_path(values, plan.paths[0])
        elif plan.source.type != "node-set":
            self._scalars.append(scalar := _Scalar(tag, plan, running))
            for index, path in enumerate(plan.paths):
                self.add_path(_ScalarInput(scalar, index), path)
        elif envelope:
            self._enveloped.append(_Enveloped(tag))
            self._walker.envelopes.append(self._enveloped[-1].envelope)
            self.add_path(self._enveloped[-1], plan.paths[0])
        else:
            self.add_path(tag, plan.paths[0])

    def add_path(self, tag: object, path: StreamedPath, stack: Stack | None = None) -> None:
        output = path.output(tag)
        output.gives_serials = isinstance(tag, _Enveloped)
        key = path.formula, path.block, output.need
        if key not in self._queues:
            self._queues[key] = Queue(output.need, stack)
            self.automaton.add(path.formula, self._queues[key])
        self._queues[key].add(path.bit, output)

    def feed(self, data: bytes) -> Iterator[Iterable[Tagged]]:
        return self._evaluated(self._input.feed(data))

    def pause(self) -> Iterator[Iterable[Tagged]]:
        return self._evaluated(self._input.pause())

    def close(self) -> Iterator[Iterable[Tagged]]:
        return self._evaluated(self._input.close())

    def held_bytes(self) -> int:
        return self._budget.held + self._envelope_bytes()

    def _evaluated(self, inputs: Iterator[Subdocument | WholeText]) -> Iterator[Iterable[Tagged]]:
        with self._locating():
            for each in inputs:
                yield from self._walk(each) if isinstance(each, Subdocument) else self._finish(each)

    @contextmanager
    def _locating(self) -> Iterator[None]:
        try:
            yield
        except DynamicError as error:
            raise SelectionError(str(error)) from None
        except OverBudget:
            raise self._input.located(self._over_budget()) from None
        except MessageError as error:
            raise self._input.located(error) from None

    def _walk(self, subdocument: Subdocument) -> Iterator[Iterable[Tagged]]:
        nodes, self._is_xml_1_1 = self._walker.nodes, subdocument.tape.is_xml_1_1
        try:
            self._walker.read(*subdocument)
        except (MessageError, OverBudget):
            yield self._results()
            raise
        yield self._results()
        if self._on_tree:
            self._budget.hold(_NODE_BYTES * (self._walker.nodes - nodes))
        if self._enveloped:
            self._budget.check(self._envelope_bytes())

    def _envelope_bytes(self) -> int:
        return sum(each.envelope.size() for each in self._enveloped)

    def _finish(self, document: WholeText) -> Iterator[Iterable[Tagged]]:
        """Gives what waits for a document's end, and gets ready for the next."""
        yield from (scalar.finish() for scalar in self._scalars)
        if self._on_tree:
            tape = self._reader.read(document.text)
            for tag, query, envelope in self._on_tree:
                results = results_of(
                    query, tape, enveloping(tape) if envelope else None, self._record
                )
                yield ((tag, result) for result in results)
            self._budget.hold(-_NODE_BYTES * self._walker.nodes)
        for each in self._enveloped:
            each.envelope = Envelope()
        self._walker.envelopes = [each.envelope for each in self._enveloped]
        self._walker.restart()

    def _results(self) -> Iterable[Tagged]:
        results = self._walker.take_results()
        return self._completed(results) if self._scalars or self._enveloped else results

    def _completed(self, results: list[Tagged]) -> Iterator[Tagged]:
        for tag, value in results:
            if isinstance(tag, _ScalarInput):
                yield from tag.scalar.take(tag.path, value)
            elif isinstance(tag, _Enveloped):
                yield tag.tag, value if isinstance(value, str) else tag.envelope.around(value)
            elif isinstance(tag, ElementValues):
                with self._locating():
                    yield from tag.take(value, self._is_xml_1_1)
            else:
                yield tag, value

    def _over_budget(self) -> MessageError:
        memory, time = self._options.memory_bytes, self._options.evaluation_ms
        reason = (
            f"the expression needs more than the memory limit of {memory:,} bytes (memory_bytes)"
        )
        return MessageError(f"{reason} or than {time:g} ms (evaluation_ms)" if time else reason)

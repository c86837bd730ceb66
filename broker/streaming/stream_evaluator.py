"""One pass over one stream, for any number of plans.

Bytes are unpacked, decoded and cut into subdocuments. Walking a subdocument's tape decides
candidates and hands them to outputs, whose results are passed on after every subdocument.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.streaming.input.decoding import Decoder, Unpacker
from broker.streaming.input.subdocuments import LARGEST_TAPE, Subdocument, SubdocumentReader
from broker.streaming.plan.automaton import Automaton
from broker.streaming.plan.planner import Plan, StreamedPath
from broker.streaming.plan.translator import Translator
from broker.streaming.runtime.kernel import MemoryBudget, Queue, Stack, TapeWalker
from broker.streaming.tree_evaluation import SubtreeQuery, results_of
from broker.xml.reader import Reader
from broker.xpath.evaluator.query import OverBudget, Query
from broker.xpath.syntax.tree import Expr

Tagged = tuple[Any, Any]

# A whole document is held as it came and again on its tape, with its text once more.
_DOCUMENT_COST = 3
_NODE_BYTES = 32  # On the tape, and in the evaluator's node-sets.


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    limits: Limits = DEFAULT_LIMITS
    memory_bytes: int = 256 << 20
    evaluation_ms: float | None = None
    fallback_encoding: str | None = None
    skip_framing: bool = False

    def __post_init__(self) -> None:
        for name in ("memory_bytes", "evaluation_ms"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise ValueError(f"{name} must be positive, not {value}")


class _Scalar:
    """Gathers the values of a scalar's paths, and says when there is a result."""

    def __init__(self, tag: object, plan: Plan, running: bool) -> None:
        self._tag, self._plan = tag, plan
        self._runs = running and any(call.type == "number" for call in plan.calls)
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


class _ScalarInput(NamedTuple):
    """The tag of a scalar's path."""

    scalar: _Scalar
    path: int


class StreamEvaluator:
    """Add plans, then feed it and close it. Each yields batches of (tag, result)."""

    def __init__(self, translator: Translator, options: Options, inflate: bool) -> None:
        self._options = options
        self._limits = replace(
            options.limits,
            filter_ms=options.evaluation_ms or math.inf,
            # The evaluator allows itself four times this for its node-sets.
            message_bytes=int(min(options.memory_bytes / 4 + 1, LARGEST_TAPE)),
        )
        self._budget = MemoryBudget(int(min(options.memory_bytes, 1 << 62)))
        self._unpacker = Unpacker(inflate)
        self._decoder = Decoder(options.fallback_encoding, options.skip_framing)
        self._subdocuments = SubdocumentReader(options.limits, self._budget)
        self._reader = Reader(replace(options.limits, message_bytes=LARGEST_TAPE))
        limits, reader = self._limits, self._reader
        self.automaton = Automaton(translator, lambda expr: SubtreeQuery(expr, limits, reader))
        self.walker = TapeWalker(self.automaton, self._budget)
        self._queues: dict[object, Queue] = {}
        self._scalars: list[_Scalar] = []
        self._on_tree: list[tuple[object, Expr]] = []
        self._document: list[bytes] = []

    def add(self, tag: object, plan: Plan, running: bool = False) -> None:
        if not plan.streams:
            self._on_tree.append((tag, plan.expr))
        elif plan.expr.type == "node-set":
            self.add_path(tag, plan.paths[0])
        else:
            self._scalars.append(_Scalar(tag, plan, running))
            for index, path in enumerate(plan.paths):
                self.add_path(_ScalarInput(self._scalars[-1], index), path)

    def add_path(self, tag: object, path: StreamedPath, stack: Stack | None = None) -> None:
        output = path.output(tag)
        key = path.formula, path.block, output.need
        if key not in self._queues:
            self._queues[key] = Queue(output.need, stack)
            self.automaton.add(path.formula, self._queues[key])
        self._queues[key].add(path.bit, output)

    def feed(self, data: bytes) -> Iterator[Iterable[Tagged]]:
        return self._unpacked(self._unpacker.feed(data))

    def close(self) -> Iterator[Iterable[Tagged]]:
        yield from self._unpacked(self._unpacker.close())
        yield from self._decoded(self._decoder.feed(b"", final=True))
        yield from self._walked(self._subdocuments.close())
        yield from (scalar.finish() for scalar in self._scalars)
        if self._on_tree:
            text, self._document = b"".join(self._document), []
            tape = self._reader.read(text)
            for tag, expr in self._on_tree:
                try:
                    results = results_of(Query(expr, self._limits), tape)
                except OverBudget:
                    raise self._over_budget() from None
                yield ((tag, result) for result in results)

    def _unpacked(self, chunks: Iterator[bytes]) -> Iterator[Iterable[Tagged]]:
        try:
            for chunk in chunks:
                yield from self._decoded(self._decoder.feed(chunk))
        except EOFError as error:
            yield from self._walked(self._subdocuments.flush())
            raise MessageError(f"{error}{self._subdocuments.place()}") from None

    def _decoded(self, text: bytes) -> Iterator[Iterable[Tagged]]:
        if self._on_tree:
            self._document.append(text)
            self._budget.hold(_DOCUMENT_COST * len(text))
        yield from self._walked(self._subdocuments.feed(text))
        if self._decoder.fault:
            yield from self._walked(self._subdocuments.flush())
            raise self._decoder.fault(self._subdocuments.place())

    def _walked(self, subdocuments: Iterator[Subdocument]) -> Iterator[Iterable[Tagged]]:
        for subdocument in subdocuments:
            nodes = self.walker.nodes
            try:
                self.walker.read(*subdocument)
            except (MessageError, OverBudget) as error:
                yield self._results()
                raise (self._over_budget() if isinstance(error, OverBudget) else error) from None
            yield self._results()
            if self._on_tree:
                self._budget.hold(_NODE_BYTES * (self.walker.nodes - nodes))

    def _results(self) -> Iterable[Tagged]:
        results = self.walker.take_results()
        return _with_scalars(results) if self._scalars else results

    def _over_budget(self) -> MessageError:
        memory, time = self._options.memory_bytes, self._options.evaluation_ms
        reason = (
            f"the expression needs more than the memory limit of {memory:,} bytes (memory_bytes)"
        )
        return MessageError(f"{reason} or than {time:g} ms (evaluation_ms)" if time else reason)


def _with_scalars(results: list[Tagged]) -> Iterator[Tagged]:
    for tag, value in results:
        if isinstance(tag, _ScalarInput):
            yield from tag.scalar.take(tag.path, value)
        else:
            yield tag, value

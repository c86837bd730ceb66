"""Stored messages, and the question of which of them a filter matches."""

import math
import operator
import os
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any, NamedTuple, Self

from broker.errors import FilterError, MessageError
from broker.index.paths import Need, need_of
from broker.index.planner import Plan, Planner
from broker.index.records import Record, record_of
from broker.index.segments import Segments, StaleSegment
from broker.index.store import Store
from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.engine import CompiledFilter, Engine
from broker.matching.results import Batch
from broker.xml.content_types import Headers
from broker.xml.reader import Reader

# Messages confirmed in one call of the matcher: few enough to stay in the processor's cache.
_BATCH = 256
# Under a deadline batches start at one message, and double only while each takes less than this.
_QUICK_BATCH_SECONDS = 0.005
_ENGINE_CACHE_BYTES = 256 << 20


_Listed = tuple[str, Mapping[str, str] | None, bool]
_ListedWithLanguage = tuple[str, Mapping[str, str] | None, bool, str | None]


class Found(list[str]):
    """The ids of the messages that a filter matches, in the order added.

    `timed_out` holds the ids on which the filter ran out of time, and `errors` the text of each
    dynamic error by id. `plan` is "index" or "scan", and
    `candidates` counts the messages that it left to the matcher. If a deadline passed, `unchecked`
    of those were not examined; `reaches` is then the newest of them, and otherwise None.
    """

    def __init__(self, plan: Plan, candidates: int) -> None:
        self.plan = plan
        self.candidates = candidates
        self.timed_out: list[str] = []
        self.errors: dict[str, str] = {}
        self.unchecked = 0
        self.reaches: str | None = None


class _Filter(NamedTuple):
    xpath: str
    namespaces: Mapping[str, str] | None = None
    ordered: bool = False
    language: str | None = None


class Index:
    """Messages under ids, kept in a folder. Threads may share one; its calls then take turns.

    `cache_bytes` bounds the postings that stay in memory between queries, and the other settings
    are as for a Matcher. Raises IndexInUseError or IndexFormatError.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        limits: Limits = DEFAULT_LIMITS,
        fallback_encoding: str | None = None,
        skip_framing: bool = False,
        html_entities: bool = False,
        cache_bytes: int = 64 << 20,
    ) -> None:
        if cache_bytes < 0:
            raise ValueError(f"cache_bytes cannot be negative, as {cache_bytes} is")
        self._limits = limits
        self._cache_bytes = cache_bytes
        self._new_reader = partial(
            Reader, limits, fallback_encoding, skip_framing, html_entities=html_entities
        )
        self._reader = self._new_reader()
        self._lock = threading.Lock()
        self._is_open = True
        bounds = limits.message_bytes, limits.depth, limits.entity_expansion
        settings = ascii((*bounds, fallback_encoding, bool(skip_framing), bool(html_entities)))
        self._store = Store(Path(folder).absolute())
        try:
            self._segments = Segments(self._store, self._reader, settings)
        except BaseException:
            self._store.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._store.numbers)

    def __bool__(self) -> bool:
        return True

    def __contains__(self, id: object) -> bool:
        return id in self._store.numbers

    def close(self) -> None:
        """Sync the messages to disk, and release the folder."""
        with self._lock:
            if self._is_open:
                self._is_open = False
                self._segments.trim_cache(0)
                self._store.close()

    def ids(self) -> list[str]:
        """In the order added."""
        with self._turn():
            return list(self._store.numbers)

    def get(self, id: str) -> bytes:
        """The message as it was added. Raises KeyError."""
        with self._turn():
            return self._store.get(id).value

    def add(
        self,
        id: str,
        message: bytes,
        headers: Headers | None = None,
        key: str | bytes | None = None,
        topic: str | None = None,
        *,
        timestamp: int | None = None,
    ) -> None:
        """Raises MessageError. Adding the same again does nothing, so a retry is safe; another
        message under an id that is taken raises ValueError.

        The rest is stored too, and means to a filter what it does in `Matcher.match`.
        """
        for error in self.add_batch([(id, message, headers, key, topic, timestamp)]).values():
            raise error

    def add_batch(
        self, messages: Iterable[tuple[str, bytes, *tuple[Any, ...]]]
    ) -> dict[str, MessageError]:
        """Add (id, message) pairs. Those that cannot be read are skipped, and returned by id.

        A message may be followed by its headers, key, topic and timestamp.
        """
        batch = [(_checked_id(id), record_of(message, *rest)) for id, message, *rest in messages]
        fresh: dict[str, Record] = {}
        refused: dict[str, MessageError] = {}
        with self._turn():
            for id, message in batch:
                try:
                    self._reader.check(message.value, message.content_type)
                except MessageError as error:
                    refused[id] = error
                    continue
                earlier = self._store.get(id) if id in self else fresh.setdefault(id, message)
                if earlier != message:
                    raise ValueError(f"the index already has another message with the id {id!r}")
            self._store.append(list(fresh.items()))
            self._segments.extend()
        return refused

    def drop_oldest(self, count: int) -> None:
        """Forget the first `count` messages, or all if there are fewer."""
        if count < 0:
            raise ValueError(f"the count to drop cannot be negative, as {count} is")
        with self._turn():
            if dropped := min(operator.index(count), len(self)):
                self._store.drop_before(self._store.first + dropped)
                self._segments.catch_up()

    def query(
        self,
        xpath: str,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        *,
        language: str | None = None,
        seconds: float | None = None,
        plan: Plan | None = None,
    ) -> Found:
        """The ids of the messages that a Matcher would match. Raises FilterError.

        Candidates are confirmed newest first, until `seconds` have passed. `plan` overrules the
        choice between the index and a scan, which changes speed and never an answer.
        """
        return self._query([_Filter(xpath, namespaces, ordered, language)], seconds, plan)[0]

    def query_many(
        self,
        filters: Iterable[str | _Listed | _ListedWithLanguage],
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        *,
        language: str | None = None,
        seconds: float | None = None,
        plan: Plan | None = None,
    ) -> list[Found]:
        """What `query` would return for each filter, in one pass.

        A filter is its text, or (xpath, namespaces, ordered) if those differ from the others'. Its
        language may follow as a fourth.
        """
        if isinstance(filters, str | Mapping):
            raise TypeError(f"filters is a list of filters, not a {type(filters).__name__}")
        listed = [
            _Filter(each, namespaces, ordered, language)
            if isinstance(each, str)
            else _Filter(*each[:3], language=each[3] if len(each) == 4 else language)
            for each in filters
        ]
        return self._query(listed, seconds, plan)

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._lock:
            if not self._is_open:
                raise ValueError(f"the index in {self._store.folder} is closed")
            yield

    def _query(
        self, filters: list[_Filter], seconds: float | None, plan: Plan | None
    ) -> list[Found]:
        if plan not in (None, "index", "scan"):
            raise ValueError(f"plan is 'index', 'scan' or None, not {plan!r}")
        deadline = math.inf if seconds is None else time.monotonic() + seconds
        engine, given = self._engine(filters)
        with self._turn():
            numbers: Sequence[int] = range(self._store.first, self._store.stop)
            narrowed = None if plan == "scan" else self._narrow(filters, plan == "index")
            if narrowed is None or (plan is None and len(narrowed) == len(numbers)):
                plan = "scan"
            else:
                plan, numbers = "index", narrowed
            answers = [Found(plan, len(numbers)) for _ in filters]
            if filters:
                self._confirm(engine, numbers, dict(zip(given, answers, strict=True)), deadline)
            return answers

    def _engine(self, filters: list[_Filter]) -> tuple[Engine, list[int]]:
        """With the number that it has given to each filter."""
        engine, given = Engine(self._new_reader(), self._limits, _ENGINE_CACHE_BYTES), []
        for number, each in enumerate(filters):
            try:
                given.append(engine.add(CompiledFilter(*each, self._limits)))
            except FilterError as error:
                if len(filters) > 1:
                    error.args = (f"filter {number}: {error}",)
                raise
        return engine, given

    def _narrow(self, filters: list[_Filter], forced: bool) -> list[int] | None:
        def need(number: int) -> Need:
            return need_of(CompiledFilter(*filters[number], self._limits).condition())

        rebuilt = set[Path]()
        try:
            while segments := self._segments.all():
                try:
                    planner = Planner(segments, self._store.average_bytes())
                    found = planner.candidates(len(filters), need, forced)
                except StaleSegment as stale:
                    if stale.segment.path in rebuilt:
                        break
                    rebuilt.add(stale.segment.path)
                    self._segments.rebuild(stale.segment)
                    continue
                if found is None:
                    break
                found.update(self._segments.unindexed())
                return sorted(number for number in found if number >= self._store.first)
            return None
        finally:
            self._segments.trim_cache(self._cache_bytes)

    def _confirm(
        self, engine: Engine, numbers: Sequence[int], answers: dict[int, Found], deadline: float
    ) -> None:
        left, size = len(numbers), _BATCH if deadline == math.inf else 1
        while left and (began := time.monotonic()) < deadline:
            ids, records = self._store.last_of(numbers[max(0, left - size) : left])
            left -= len(ids)
            _note(engine.match_records(records[::-1]), ids[::-1], answers)
            if deadline < math.inf:
                is_quick = time.monotonic() - began < _QUICK_BATCH_SECONDS
                size = min(2 * size, _BATCH) if is_quick else max(1, size // 2)
        reaches = self._store.id_of(numbers[left - 1]) if left else None
        for found in answers.values():
            found.errors = dict(reversed(found.errors.items()))
            found.reverse()
            found.timed_out.reverse()
            found.unchecked, found.reaches = left, reaches


def _note(batch: Batch, ids: list[str], answers: dict[int, Found]) -> None:
    matches, start = memoryview(batch.numbers).cast("I"), 0
    for id, end in zip(ids, memoryview(batch.ends).cast("I"), strict=True):
        if end > start:
            for number in matches[start:end]:
                answers[number].append(id)
            start = end
    for at, numbers in sorted(batch.timed_out.items()):
        for number in numbers:
            answers[number].timed_out.append(ids[at])
    for at, errors in sorted(batch.errors.items()):
        for number, text in errors:
            answers[number].errors[ids[at]] = text


def _checked_id(id: str) -> str:
    if not isinstance(id, str):
        raise TypeError(f"a message's id is a string, not {type(id).__name__}")
    return id

"""What the service asks of a log. A log moves bytes and positions, and decides nothing.

Every call is made on the event loop, may run beside any other, and ends in bounded time: if the
log cannot be reached it raises Unavailable, and a later call tries afresh. Readers see only what
is committed.
"""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from broker.routing.records import Header, Record, Routed
from broker.transport.topics import Topics

K = TypeVar("K")

PAGE_BYTES = 4 << 20


class LogError(Exception):
    """The text is one line for the user, and holds no secret."""


class Unavailable(LogError):
    """The log cannot be used now. A write that ends so may or may not have happened."""


class TopicRefused(LogError):
    """The log denies the use or the creation of a topic."""


class TooLarge(LogError):
    """A message is larger than its topic takes."""


class JournalGap(LogError):
    """A journal's reader may have missed tombstones, and must start again from offset 0."""


class Partition(NamedTuple):
    topic: str
    partition: int


class Position(NamedTuple):
    """The next offset to read, and the short ASCII note that was committed with it."""

    offset: int
    note: str = ""


class Extent(NamedTuple):
    """A partition's first retained offset, and the one after the last that can be read."""

    start: int
    end: int


def newest(extents: Mapping[K, Extent], count: int) -> dict[K, Extent]:
    """The last `count` offsets, shared as evenly among the partitions as their sizes allow."""
    shares = {}
    by_size = sorted(extents, key=lambda key: extents[key].end - extents[key].start)
    for done, key in enumerate(by_size):
        start, end = extents[key]
        share = max(0, min(end - start, -(-count // (len(extents) - done))))
        shares[key] = Extent(end - share, end)
        count -= share
    return {key: shares[key] for key in extents}


class Message(NamedTuple):
    value: bytes | None
    key: bytes | None = None
    headers: Sequence[Header] = ()


class Damage(NamedTuple):
    """The offsets from `start` up to `end`, whose records are damaged and cannot be read."""

    topic: str
    partition: int
    start: int
    end: int


class Page(NamedTuple):
    """`offsets` says where to go on in each partition asked for, past any that hold no record.

    `gap` is true if retention had dropped an offset that was asked for. `damaged` lists the
    records that this page passes over because they cannot be read.
    """

    records: Sequence[Record]
    offsets: dict[int, int]
    gap: bool = False
    damaged: Sequence[Damage] = ()


class Claim(NamedTuple):
    """Asks to store `note` under `key`, provided that the key's note is still `previous`.

    `previous` is None for a key that is unused or has expired. `expires` is in milliseconds since
    the epoch. A key and a note are each at most a few hundred bytes.
    """

    key: bytes
    previous: bytes | None
    note: bytes
    expires: int


class KeyState(NamedTuple):
    """A key's note, and the place of the last message that was stored with a claim on that key."""

    note: bytes
    partition: int | None
    offset: int | None


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive records of one partition, and the note committed with those before them.

    If that commit is still under way, `settled` waits for it, and raises LogError if it fails.
    """

    partition: Partition
    records: Sequence[Record]
    note: str
    settled: Callable[[], Awaitable[object]] | None = None


class Processor(Protocol):
    """The service, as a log's routing loop sees it."""

    async def route(self, batches: Sequence[Batch]) -> list[Routed]:
        """Call after fetching, with at most one batch a partition, none of them empty.

        It catches up with the subscriptions first, and matches off the event loop. Calls come one
        at a time, and may overlap the commit of the last. A result can be dropped, and its records
        routed again. Raises LogError.
        """

    def committed(self, batch: Batch, routed: Routed) -> None:
        """Call once the deliveries, less those refused, and the position are durable."""


class Journal(Protocol):
    """A compacted topic of one partition, written without transactions."""

    async def append(self, entries: Sequence[tuple[str, bytes | None]]) -> None:
        """Store keys and values durably, in order, once each; a failure leaves a prefix.

        None is a tombstone. There may be a million entries; none is over 900 kB.
        """

    def read(self, start: int) -> AsyncIterator[Sequence[tuple[int, str, bytes | None]]]:
        """Yield (offset, key, value) in chunks, from `start` to an end taken after this call.

        It runs before every batch, so with nothing new it should cost one round trip. There is
        one reader at a time, and `start` follows the last offset that it was given, or is 0.
        Raises JournalGap, but never for a `start` of 0.
        """


class Cursor(Protocol):
    """A job's own positions, which move together with what it delivers."""

    @property
    def positions(self) -> Mapping[Partition, Position]:
        """As committed when the cursor was opened."""

    async def commit(self, partition: Partition, offset: int, routed: Routed) -> None:
        """Write the deliveries and Position(offset, routed.note) as one, as for live routing.

        After a LogError the cursor is not used again; another is opened.
        """


class Log(Protocol):
    @property
    def topics(self) -> Topics: ...

    @property
    def identity(self) -> str:
        """After `open`: names this log and no other, so that an index of it can be kept."""

    @property
    def subscriptions(self) -> Journal: ...

    @property
    def tallies(self) -> Journal: ...

    @property
    def consumers(self) -> Journal:
        """The cursors of named consumers and webhooks. It reads as empty until it is written."""

    async def open(self) -> None:
        """Connect, and create the named inputs and the internal topics that are missing."""

    async def run(self, processor: Processor) -> None:
        """Route the inputs until `drain`, outliving every LogError, the processor's included.

        A delivery that its topic refuses goes through `Routed.refuse`, and the batch is written
        with Position(last offset + 1, routed.note). A position never moves without its note.
        """

    def drain(self) -> None:
        """Make `run` return once the batches in hand are committed."""

    async def close(self) -> None:
        """Release everything. Safe after a failed `open`."""

    def trouble(self) -> str | None:
        """Why the log cannot route or store messages just now, or None if it can."""

    def conditions(self) -> Mapping[str, str]:
        """What slows routing without stopping it: a line for each of "throttled" and "parked"."""

    def damage(self) -> Sequence[Damage]:
        """The damaged records met since `open`, each listed once."""

    def leads(self) -> bool:
        """Whether this replica runs the jobs and tidies the journals. One does; two may briefly."""

    async def create_topics(self, names: Collection[str]) -> None:
        """Create those that are missing. Raises TopicRefused."""

    async def delete_topic(self, name: str) -> None:
        """Remove a topic and its records, if it exists. Raises TopicRefused."""

    async def topic_names(self) -> list[str]: ...

    async def append(self, topic: str, messages: Sequence[Message]) -> list[tuple[int, int]]:
        """Store messages durably and in order; return each one's partition and offset.

        Raises TooLarge or TopicRefused.
        """

    async def append_once(self, topic: str, messages: Sequence[Message], claim: Claim) -> KeyState:
        """Store the messages and the claim's note as one, or neither if the claim does not hold.

        Returns the key's state after the call, so the caller compares its note with the claim's.
        Of claims that race, on any replicas, one holds. There may be no messages. Raises as
        `append` does, and Unavailable if `previous` is given and the key has expired.
        """

    async def count(self, topic: str, offsets: Mapping[int, int]) -> int:
        """How many records lie at or after the offsets. A partition not given counts whole.

        It is 0 if there is no such topic. Past a few megabytes it may be an upper bound.
        """

    async def tail(self, topic: str, count: int) -> dict[int, int]:
        """The offset in each partition from which the topic's last `count` records are read."""

    async def extents(self, topic: str, since: int | None = None) -> dict[int, Extent]:
        """By partition; empty if there is no such topic.

        With `since`, in milliseconds, each starts at its first record that is no older.
        """

    async def read(
        self,
        topic: str,
        offsets: Mapping[int, int],
        limit: int,
        wait: float = 0,
        max_bytes: int = PAGE_BYTES,
    ) -> Page:
        """Read the given partitions from the given offsets, or from their start if that is later.

        Returns up to `limit` records and about `max_bytes`, and makes progress if any partition is
        short of its end. Otherwise it waits up to `wait` seconds for a record. Thousands of calls
        may be waiting at once.
        """

    async def positions(self, job: str | None = None) -> dict[Partition, Position]:
        """What live routing, or a job, has committed. It fences no one."""

    def cursor(self, job: str) -> AbstractAsyncContextManager[Cursor]:
        """Take over a job's positions: whoever held them can commit no more."""

    async def forget(self, job: str) -> None:
        """Drop an ended job's positions, unless the log expires them by itself."""

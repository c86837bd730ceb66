"""What goes into routing and what comes out: records, deliveries and dead letters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from broker.routing.delivery import Delivery
from broker.routing.headers import (
    ADDED_HEADERS,
    ERROR,
    LISTED_BYTES,
    OWNER,
    SHORTENED,
    SUBSCRIPTIONS,
    TARGET,
    header,
)
from broker.routing.headers import Header as Header

# A reason may quote the message, and must leave a dead letter room for the message itself.
_REASON_CHARACTERS = 1000

OVER_BUDGET = "its owner was past its budget of processor time (owner_ms, owner_share)"


class Record(Protocol):
    """A record as a log holds it. aiokafka's ConsumerRecord is one, so none is ever copied."""

    @property
    def topic(self) -> str: ...
    @property
    def partition(self) -> int: ...
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int:
        """Milliseconds since the epoch."""

    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Sequence[Header]: ...


class PlainRecord(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Sequence[Header]


@dataclass(slots=True)
class Routed:
    """What one batch became. A log writes all of `deliveries` and the position, or neither.

    `deliveries` is by topic, each list in the input's order; the dead letters are among them,
    under `dead_letter_topic`. `note` is stored with the position and comes back with the next
    batch, on whichever replica routes it.

    `unrouted` counts the records at the batch's end that were left for a later call, because the
    results reached their bound in memory or time. The position goes to the first of those.

    The rest is for the counters. `matched` and `empty_selects` have an id once for each message,
    and `over_budget` an owner.
    `costs` and `owner_costs` are nanoseconds by id and by owner, where "" is the admin. `errors`
    has each subscription's count of dynamic errors, and the latest.
    """

    dead_letter_topic: str
    deliveries: dict[str, list[Delivery]] = field(default_factory=dict)
    note: str = ""
    tombstones: int = 0
    matched: list[str] = field(default_factory=list)
    unrouted: int = 0
    empty_selects: list[str] = field(default_factory=list)
    over_budget: list[str] = field(default_factory=list)
    costs: dict[str, int] = field(default_factory=dict)
    owner_costs: dict[str, int] = field(default_factory=dict)
    errors: dict[str, tuple[int, str]] = field(default_factory=dict)

    @property
    def dead_letters(self) -> Sequence[Delivery]:
        return self.deliveries.get(self.dead_letter_topic, ())

    def charge(self, owner: str | None, nanoseconds: int) -> None:
        self.owner_costs[owner or ""] = self.owner_costs.get(owner or "", 0) + nanoseconds

    def note_error(self, id: str, text: str) -> None:
        self.errors[id] = self.errors.get(id, (0,))[0] + 1, text[:_REASON_CHARACTERS]

    def add_dead_letters(self, letters: Iterable[Delivery]) -> None:
        merged = sorted([*self.dead_letters, *letters], key=lambda letter: letter.source.offset)
        if merged:
            self.deliveries[self.dead_letter_topic] = merged

    def refuse(self, topic: str, reasons: str | Mapping[int, str]) -> None:
        """Turn a topic's deliveries into dead letters: all, or those at the given indexes."""
        deliveries = self.deliveries.pop(topic)
        if isinstance(reasons, str):
            reasons = dict.fromkeys(range(len(deliveries)), reasons)
        if kept := [each for index, each in enumerate(deliveries) if index not in reasons]:
            self.deliveries[topic] = kept
        target = (TARGET, topic.encode())
        added = {reason: (target, _error_header(reason)) for reason in set(reasons.values())}
        for index, reason in reasons.items():
            deliveries[index].add_headers(added[reason])
        self.add_dead_letters(deliveries[index] for index in sorted(reasons))

    def shorten_dead_letters(self, max_bytes: int) -> None:
        """Cut each dead letter whose `size()` is over `max_bytes`, and say so in its headers."""
        for letter in self.dead_letters:
            if letter.size() > max_bytes:
                _shorten(letter, max_bytes)


def dead_letter(record: Record, reason: str, ids: Sequence[str] = ()) -> Delivery:
    """For a message that cannot be read or, given `ids`, that failed for those alone."""
    return Delivery(record, record.key, record.value or b"", None, ids, (_error_header(reason),))


def dead_letters(record: Record, reason: str, ids: Iterable[str]) -> list[Delivery]:
    """As many as it takes to list every id, so that a replay knows whom each is for."""
    groups: list[list[str]] = []
    room = 0
    for id in sorted(ids):
        size = len(id.encode()) + 1
        if size > room:
            groups.append([])
            room = LISTED_BYTES
        groups[-1].append(id)
        room -= size
    return [dead_letter(record, reason, each) for each in groups]


def over_budget(record: Record, owner: str) -> Delivery:
    """For a message that none of an owner's subscriptions got."""
    letter = dead_letter(record, OVER_BUDGET)
    letter.add_headers(((OWNER, owner.encode(errors="replace")),))
    return letter


def _error_header(reason: str) -> Header:
    return ERROR, reason[:_REASON_CHARACTERS].encode(errors="replace")


def _shorten(letter: Delivery, max_bytes: int) -> None:
    value = letter.value
    if header(letter.headers, SHORTENED) is None:
        reason = header(letter.headers, ERROR)
        letter.headers = [
            *(each for each in letter.headers if each[0] != ERROR),
            (ERROR, f"{reason} (this dead letter is shortened from {len(value)} bytes)".encode()),
            (SHORTENED, b"%d" % len(value)),
        ]
    letter.value = b""
    if letter.size() > max_bytes:
        kept = ADDED_HEADERS - {SUBSCRIPTIONS}
        letter.headers = [each for each in letter.headers if each[0] in kept]
    if letter.size() > max_bytes:
        letter.key = None
    letter.value = value[: max(0, max_bytes - letter.size())]

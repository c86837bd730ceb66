"""What goes into routing and what comes out: records, deliveries and dead letters."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

Header = tuple[str, bytes | None]

SOURCE = "xpush-source"
SUBSCRIPTIONS = "xpush-subscriptions"
MATCHES = "xpush-matches"
ERROR = "xpush-error"
REPLAY = "xpush-replay"
TARGET = "xpush-target"  # On a dead letter: the topic that refused it.
SHORTENED = "xpush-shortened"  # On a dead letter that was cut: the size of its whole value.
EXCEPT = "xpush-except"  # On a dead letter: subscriptions for which it was sent again already.
ADDED_HEADERS = frozenset(
    {SOURCE, SUBSCRIPTIONS, MATCHES, ERROR, REPLAY, TARGET, SHORTENED, EXCEPT}
)

_SUBSCRIPTIONS_BYTES = 16 << 10
# A reason may quote the message, and must leave a dead letter room for the message itself.
_REASON_CHARACTERS = 1000
# Kafka's framing of a batch of one record, and of one header, each rounded up.
_RECORD_OVERHEAD = 128
_HEADER_OVERHEAD = 10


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
class Delivery:
    """A record to write, made from `source` for `subscriptions`."""

    source: Record
    key: bytes | None
    value: bytes
    headers: list[Header]
    subscriptions: Sequence[str]

    def size(self) -> int:
        """At least the bytes it takes in a log, alone in its batch and uncompressed."""
        headers = sum(
            len(name.encode()) + len(value or b"") + _HEADER_OVERHEAD
            for name, value in self.headers
        )
        return _RECORD_OVERHEAD + len(self.key or b"") + len(self.value) + headers


@dataclass(slots=True)
class Routed:
    """What one batch became. A log writes all of `deliveries` and the position, or neither.

    `deliveries` is by topic, each list in the input's order; the dead letters are among them,
    under `dead_letter_topic`. `note` is stored with the position and comes back with the next
    batch, on whichever replica routes it. `matched` has an id once for each message it matched.
    """

    dead_letter_topic: str
    deliveries: dict[str, list[Delivery]] = field(default_factory=dict)
    note: str = ""
    tombstones: int = 0
    matched: list[str] = field(default_factory=list)

    @property
    def dead_letters(self) -> Sequence[Delivery]:
        return self.deliveries.get(self.dead_letter_topic, ())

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
        self.add_dead_letters(
            _refused(deliveries[index], topic, reasons[index]) for index in sorted(reasons)
        )

    def shorten_dead_letters(self, max_bytes: int) -> None:
        """Cut each dead letter whose `size()` is over `max_bytes`, and say so in its headers."""
        for letter in self.dead_letters:
            if letter.size() > max_bytes:
                _shorten(letter, max_bytes)


def header(headers: Sequence[Header], name: str) -> str | None:
    """The text of the last header of that name."""
    for found, value in reversed(headers):
        if found == name:
            return (value or b"").decode(errors="replace")
    return None


def source_headers(record: Record) -> list[Header]:
    """The sender's headers, less the names that are the broker's, and where the record lay."""
    sent = record.headers
    kept = [each for each in sent if each[0] not in ADDED_HEADERS] if sent else []
    kept.append((SOURCE, f"{record.topic}:{record.partition}:{record.offset}".encode()))
    return kept


def match_headers(ids: Sequence[str]) -> list[Header]:
    listed = ",".join(ids).encode()
    if len(listed) > _SUBSCRIPTIONS_BYTES:
        listed = listed[: listed.rindex(b",", 0, _SUBSCRIPTIONS_BYTES + 1)]
    return [(SUBSCRIPTIONS, listed), (MATCHES, b"%d" % len(ids))]


def dead_letter(record: Record, reason: str, ids: Sequence[str] = ()) -> Delivery:
    """For a message that cannot be read or, given `ids`, that failed for those alone."""
    headers = source_headers(record)
    if ids:
        headers += match_headers(ids)
    headers.append(_error_header(reason))
    return Delivery(record, record.key, record.value or b"", headers, ids)


def _error_header(reason: str) -> Header:
    return ERROR, reason[:_REASON_CHARACTERS].encode(errors="replace")


def _refused(delivery: Delivery, topic: str, reason: str) -> Delivery:
    headers = [*delivery.headers, (TARGET, topic.encode()), _error_header(reason)]
    return Delivery(delivery.source, delivery.key, delivery.value, headers, delivery.subscriptions)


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

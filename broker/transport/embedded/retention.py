"""Which records are due to be dropped."""

import sqlite3
import time
from collections.abc import Callable
from dataclasses import dataclass

from broker.transport.embedded.reader import CHUNK_HEADS, chunk_rows
from broker.transport.embedded.schema import LIVE, State, Topic

# What one transaction drops, so that retention holds up a publisher only briefly.
_BYTES_AT_ONCE = 32 << 20
_BYTES_A_CHUNK = 16 << 10


@dataclass(frozen=True, slots=True, kw_only=True)
class Retention:
    """What each topic keeps. None is no limit."""

    seconds: float | None = 7 * 24 * 3600
    bytes: int | None = 1 << 30

    def __post_init__(self) -> None:
        for name, value in (("seconds", self.seconds), ("bytes", self.bytes)):
            if value is not None and not value > 0:
                raise ValueError(f"retention in {name} must be positive, not {value}")


def due(
    connection: sqlite3.Connection,
    state: State,
    retention: Retention,
    is_input: Callable[[str], bool],
) -> tuple[dict[str | int, Topic], bool]:
    """Some topics with their new starts, and whether there may be more to drop after that.

    A deleted topic goes by its slot. What routing or a job has yet to read is spared.
    """
    oldest = 0.0 if retention.seconds is None else (time.time() - retention.seconds) * 1000
    unread = {name: 0 for name in state.topics if is_input(name)}
    unread |= {name: at.offset for (who, name), at in state.positions.items() if who == LIVE}
    for (_, name), position in state.positions.items():
        unread[name] = min(position.offset, unread.get(name, position.offset))
    trimmed: dict[str | int, Topic] = {}
    budget = _BYTES_AT_ONCE
    topics: list[tuple[str | int, Topic]] = [*state.deleted.items(), *state.topics.items()]
    for key, topic in topics:
        if isinstance(key, int):
            stop, excess = topic.end, topic.running_bytes
        else:
            stop = unread.get(key, topic.end)
            excess = -1 if retention.bytes is None else topic.running_bytes - retention.bytes
        if topic.start >= stop:
            continue
        rows = chunk_rows(connection, CHUNK_HEADS, topic.base + topic.start, topic.base + topic.end)
        for id, _, timestamp, size, _ in rows:
            # A chunk goes for size only if what follows it still fills the topic's allowance.
            if id >= topic.base + stop or (timestamp >= oldest and size > excess):
                break
            budget -= max(_BYTES_A_CHUNK, size - topic.dropped_bytes)
            topic = trimmed[key] = topic._replace(start=id - topic.base + 1, dropped_bytes=size)
            if budget <= 0:
                return trimmed, True
    return trimmed, False

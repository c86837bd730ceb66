"""What the engine takes from a record, and returns where a list of ids would not say it all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from broker.errors import MessageError


class Message(Protocol):
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes | None]]: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def topic(self) -> str: ...
    @property
    def timestamp(self) -> int: ...


class MatchResult(list[str]):
    """The ids that matched, when others raised a dynamic error. `errors` has each one's text."""

    def __init__(self, matched: Iterable[str], errors: dict[str, str]) -> None:
        super().__init__(matched)
        self.errors = errors


class PartialMatch(MatchResult):
    """The ids that matched, when the filters `timed_out` ran out of time and have no answer."""

    def __init__(
        self, matched: Iterable[str], timed_out: list[str], errors: dict[str, str] | None = None
    ) -> None:
        super().__init__(matched, errors or {})
        self.timed_out = timed_out


@dataclass(slots=True)
class Batch:
    """The answers for some records, with each filter named by the number that `Engine.add` gave.

    `numbers` holds all matches, and `ends` where each record's matches end, both as native 32-bit
    integers. `costs` is nanoseconds by filter. The other fields are by the record's index:
    `cut_short` lists the owners whose allowance ran out before all their filters had run.
    """

    numbers: bytes = b""
    ends: bytes = b""
    unreadable: dict[int, MessageError] = field(default_factory=dict)
    timed_out: dict[int, list[int]] = field(default_factory=dict)
    errors: dict[int, list[tuple[int, str]]] = field(default_factory=dict)
    cut_short: dict[int, list[int]] = field(default_factory=dict)
    costs: dict[int, int] = field(default_factory=dict)

from collections.abc import Callable
from typing import Any

from broker.routing.compact import Entry
from broker.routing.records import Record, Routed
from broker.routing.scope import Scope

class FanOut:
    def __init__(
        self,
        entries: list[Any],
        scope: Scope,
        routed: Routed,
        select: Callable[[Record, list[Entry]], None],
    ) -> None: ...
    def takes(self, entry: Entry, topic: str) -> bool: ...
    def add_costs(self, costs: dict[int, int]) -> dict[str | None, int]: ...
    def add_all(
        self,
        records: list[Record],
        numbers: bytes,
        ends: bytes,
        faulty: dict[int, Any],
        fail: Callable[[int], set[str] | None],
    ) -> int: ...

from collections.abc import Callable, Mapping, Sequence

from broker.errors import MessageError
from broker.routing.compact import Entry
from broker.routing.records import Record, Routed

class FanOut:
    def __init__(
        self,
        subscriptions: Mapping[str, Entry],
        routed: Routed,
        select: Callable[[Record, list[Entry], Routed], None],
    ) -> None: ...
    def add_all(
        self,
        records: list[Record],
        results: Sequence[list[str] | MessageError],
        unusual: Callable[[Record, list[str] | MessageError], list[str]],
    ) -> None: ...

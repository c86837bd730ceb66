from collections.abc import Callable, Mapping, Sequence

from broker.errors import MessageError
from broker.routing.records import Record, Routed
from broker.routing.subscription import Subscription

class FanOut:
    def __init__(
        self,
        subscriptions: Mapping[str, Subscription],
        routed: Routed,
        select: Callable[[Record, list[Subscription], Routed], None],
    ) -> None: ...
    def add_all(
        self,
        records: list[Record],
        results: Sequence[list[str] | MessageError],
        unusual: Callable[[Record, list[str] | MessageError], list[str]],
    ) -> None: ...

from collections.abc import Iterable, Sequence

from broker.routing.records import Header, Record

class Delivery:
    key: bytes | None
    value: bytes
    headers: Sequence[Header]
    @property
    def source(self) -> Record: ...
    @property
    def subscriptions(self) -> tuple[str, ...]: ...
    def __init__(
        self,
        source: Record,
        key: bytes | None,
        value: bytes,
        headers: Sequence[Header] | None,
        subscriptions: Iterable[str],
        added: tuple[Header, ...] | None = None,
    ) -> None: ...
    def add_headers(self, headers: tuple[Header, ...]) -> None: ...
    def size(self) -> int: ...

def source_headers(record: Record) -> tuple[Header, ...]: ...
def match_headers(ids: Sequence[str]) -> tuple[Header, ...]: ...

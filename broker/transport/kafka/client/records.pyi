from collections.abc import Iterable, Sequence
from typing import final

from broker.routing.delivery import Delivery
from broker.routing.records import Header
from broker.transport.log import Message

@final
class KafkaRecord:
    @property
    def topic(self) -> str: ...
    @property
    def partition(self) -> int: ...
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> tuple[Header, ...]: ...

def read_records(
    data: bytes | memoryview,
    topic: str,
    partition: int,
    base_offset: int,
    base_time: int,
    one_time: bool,
    start: int,
) -> list[KafkaRecord]: ...
def write_records(
    messages: Sequence[Message | Delivery], indexes: Iterable[int], limit: int
) -> tuple[bytes, int]: ...
def partition_of(key: bytes, partitions: int) -> int: ...

from collections.abc import Iterable, Sequence
from typing import Any, final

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
    room: int,
) -> tuple[list[KafkaRecord], int]: ...
def write_records(
    messages: Sequence[Message | Delivery], indexes: Iterable[int], limit: int
) -> tuple[bytes, int]: ...
def value_bytes(deliveries: list[Delivery]) -> int: ...
def partition_of(key: bytes, partitions: int) -> int: ...

@final
class Field:
    def __init__(
        self,
        kind: str,
        width: int,
        present: bool,
        used: bool,
        default: object,
        parts: tuple[Field, ...],
        row: type | None,
    ) -> None: ...

def encode(field: Field, value: object, flexible: bool) -> list[bytes | bytearray]: ...
def decode(field: Field, data: bytes | memoryview, flexible: bool) -> tuple[Any, int]: ...

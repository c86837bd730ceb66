"""Everything that is done here because of a defect in aiokafka 0.14.

Its producer and consumer cannot be made safe from outside, so the transport sends Kafka's requests
itself over aiokafka's connections. tests/transport/kafka/test_aiokafka.py shows each defect on a
real broker, and will fail when a release mends one.

    aiokafka                                         here
    commits after a send was rejected                every answer is read before the commit
    may abort nothing after an authorisation error   a new epoch after any failure aborts it
    reads OffsetFetch's error as "no offset"         FetchOffsets, whose codes are all checked
    hangs for ever once a target topic is deleted    a deadline on every request
    raises on an empty control batch                 batches.py passes over it
    raises on a header name that is not UTF-8        records.pyx replaces the bad bytes
    commits offsets without the group's generation   CommitInTransaction, which carries it
    swallows a rebalance listener's errors           no listener: one task joins, then routes
    blocks for 40 s on a missing topic               one look-up for all, answered at once
    recreates a deleted topic by asking about it     look-ups forbid that
    logs the SASL password at DEBUG                  the filter below
    flushes a closed connection's old requests       Connection.close drops them
"""

import logging
import ssl
from typing import Any

from aiokafka.conn import AIOKafkaConnection
from aiokafka.protocol.api import RequestStruct, Response
from aiokafka.protocol.types import (
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    TaggedFields,
)

from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Unavailable

# Below WARNING this logger prints whole requests: the SASL exchange and the start of each batch.
logging.getLogger("aiokafka.conn").addFilter(lambda record: record.levelno >= logging.WARNING)

# aiokafka has one timeout for all of a connection's requests; each caller sets its own.
_NEVER_MS = 1 << 30


class Connection:
    def __init__(
        self, address: tuple[str, int], config: KafkaConfig, tls: ssl.SSLContext | None
    ) -> None:
        self._inner = AIOKafkaConnection(
            *address,
            client_id="xpush",
            request_timeout_ms=_NEVER_MS,
            ssl_context=tls,
            security_protocol=("SASL_" if config.sasl_mechanism else "")
            + ("SSL" if tls else "PLAINTEXT"),
            sasl_mechanism=config.sasl_mechanism,
            sasl_plain_username=config.sasl_username,
            sasl_plain_password=config.sasl_password,
        )
        self._writer: Any = None

    async def open(self) -> None:
        _, self._writer = await self._inner.connect()

    def is_open(self) -> bool:
        return bool(self._inner.connected())

    async def send(self, request: Any) -> Any:
        return await self._inner.send(request)

    def close(self) -> None:
        if self._writer:
            self._writer.transport.abort()
            self._writer = None
        self._inner.close()


_TEXT = CompactString("utf-8")
_TAGS = ("tags", TaggedFields)


def _by_topic(partitions: Any) -> tuple[str, Any]:
    return "topics", CompactArray(("topic", _TEXT), ("partitions", partitions), _TAGS)


class _Pinned:
    """A request of one version, which aiokafka lacks. Kafka has had both since 2.5."""

    API_KEY: int
    API_VERSION: int
    FLEXIBLE_VERSION = True

    def prepare(self, versions: dict[int, tuple[int, int]]) -> "_Pinned":
        least, most = versions.get(self.API_KEY, (0, -1))
        if not least <= self.API_VERSION <= most:
            raise Unavailable("this cluster's protocol is not that of Kafka 2.5 to 4")
        return self


class _Committed(Response):  # type: ignore[misc]
    API_KEY = 28
    API_VERSION = 3
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        _by_topic(CompactArray(("partition", Int32), ("error_code", Int16), _TAGS)),
        _TAGS,
    )


class CommitInTransaction(_Pinned, RequestStruct):  # type: ignore[misc]
    """TxnOffsetCommit with the generation, which lets the group refuse an old owner (KIP-447)."""

    API_KEY = 28
    API_VERSION = 3
    RESPONSE_TYPE = _Committed
    SCHEMA = Schema(
        ("transactional_id", _TEXT),
        ("group", _TEXT),
        ("producer_id", Int64),
        ("producer_epoch", Int16),
        ("generation", Int32),
        ("member", _TEXT),
        ("instance", _TEXT),
        _by_topic(
            CompactArray(
                ("partition", Int32),
                ("offset", Int64),
                ("leader_epoch", Int32),
                ("metadata", _TEXT),
                _TAGS,
            )
        ),
        _TAGS,
    )


class _Offsets(Response):  # type: ignore[misc]
    API_KEY = 9
    API_VERSION = 7
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        _by_topic(
            CompactArray(
                ("partition", Int32),
                ("offset", Int64),
                ("leader_epoch", Int32),
                ("metadata", _TEXT),
                ("error_code", Int16),
                _TAGS,
            )
        ),
        ("error_code", Int16),
        _TAGS,
    )


class FetchOffsets(_Pinned, RequestStruct):  # type: ignore[misc]
    """OffsetFetch that can refuse to answer while a transaction may still move the offset."""

    API_KEY = 9
    API_VERSION = 7
    RESPONSE_TYPE = _Offsets
    SCHEMA = Schema(
        ("group", _TEXT), _by_topic(CompactArray(Int32)), ("require_stable", Boolean), _TAGS
    )

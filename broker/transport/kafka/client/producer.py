"""An idempotent producer, and with an id a transactional one: Kafka's protocol and no policy.

A partition has one batch in flight at a time. A batch that the broker rejects uses no sequence
number and spoils nothing, so a transaction goes on after it. After any exception the producer's
state is unknown, and it must be dropped; starting another with the same id aborts what it left.
"""

import asyncio
import contextlib
from collections.abc import Collection, Mapping
from typing import Any

from aiokafka.protocol.produce import ProduceRequest
from aiokafka.protocol.transaction import (
    AddOffsetsToTxnRequest,
    AddPartitionsToTxnRequest,
    EndTxnRequest,
    InitProducerIdRequest,
)

from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.batches import Stamp
from broker.transport.kafka.client.cluster import (
    Cluster,
    Role,
    Row,
    by_partition,
    by_topic,
    first_error,
    numbers_by_topic,
)
from broker.transport.kafka.client.codes import PASSING, Code, Rejected
from broker.transport.kafka.client.offsets import Committer
from broker.transport.kafka.client.workarounds import CommitInTransaction
from broker.transport.log import LogError, Partition, Position

_ALL_REPLICAS = -1
_SEQUENCES = 1 << 31
# Only reached when no replica is left: whoever takes a partition over aborts at once.
_TRANSACTION_MS = 60_000
_ABORT_SECONDS = 2
_TOPIC_ERRORS = {Code.UNKNOWN_TOPIC_OR_PARTITION, Code.TOPIC_AUTHORIZATION_FAILED}


class Producer:
    def __init__(self, cluster: Cluster, transactional_id: str | None = None) -> None:
        self._cluster = cluster
        self._name = transactional_id
        self._id = self._epoch = -1
        self._sequences: dict[Partition, int] = {}
        self._enlisted: set[Partition] = set()

    async def start(self) -> None:
        """With an id, this fences whoever had it and returns once their transaction has ended."""
        request = InitProducerIdRequest(self._name, _TRANSACTION_MS)
        if self._name:
            answer = await self._ask(request, "start transactions")
        else:
            patience = self._cluster.patience()
            while code := (answer := await self._cluster.ask_controller(request)).error_code:
                if code not in PASSING:
                    raise Rejected("start a producer", code)
                await patience.wait(Rejected("start a producer", code))
        self._id, self._epoch = answer.producer_id, answer.producer_epoch

    def stamp(self, partition: Partition) -> Stamp:
        return Stamp(self._id, self._epoch, self._sequences.get(partition, 0), bool(self._name))

    async def enlist(self, partitions: Collection[Partition]) -> dict[Partition, Row]:
        """Add partitions to the transaction before sending to them: all, or the codes say why."""
        topics = numbers_by_topic(each for each in partitions if each not in self._enlisted)
        if not (topics and self._name):
            return {}
        answer = await self._ask(
            AddPartitionsToTxnRequest(self._name, self._id, self._epoch, topics),
            "add to a transaction",
            code=lambda answer: first_error(answer.errors),
            expected=_TOPIC_ERRORS,
        )
        if not first_error(answer.errors):
            self._enlisted.update(partitions)
            return {}
        codes = by_partition(answer.errors)
        refused = {each: row for each, row in codes.items() if row[0] in _TOPIC_ERRORS}
        for topic, _ in refused:
            self._cluster.doubt(topic)
        return refused

    async def send(self, batches: Mapping[Partition, tuple[bytes, int]]) -> dict[Partition, Row]:
        """Offer each batch, given with its count, once. An answer is a code and an offset."""
        timeout_ms = int(self._cluster.config.timeout * 1000)
        answers = await self._cluster.ask_leaders(
            {partition: (batch,) for partition, (batch, _) in batches.items()},
            lambda topics: ProduceRequest(self._name, _ALL_REPLICAS, timeout_ms, topics),
        )
        for partition, answer in answers.items():
            if not answer[0]:
                sequence = self._sequences.get(partition, 0) + batches[partition][1]
                self._sequences[partition] = sequence % _SEQUENCES
        return answers

    async def begin(self, group: str) -> None:
        request = AddOffsetsToTxnRequest(self._name, self._id, self._epoch, group)
        await self._ask(request, "begin a transaction")

    async def move(self, committer: Committer, positions: Mapping[Partition, Position]) -> None:
        """Put positions in the transaction. The group refuses those of a past generation."""
        rows: dict[Partition, Row] = {
            partition: (at, -1, note, {}) for partition, (at, note) in positions.items()
        }
        topics: list[Row] = [(topic, partitions, {}) for topic, partitions in by_topic(rows)]
        group, generation, member = committer
        request = CommitInTransaction(
            self._name, group, self._id, self._epoch, generation, member, None, topics, {}
        )
        await offsets.send_commit(self._cluster, committer, request)

    async def commit(self) -> None:
        request = EndTxnRequest(self._name, self._id, self._epoch, True)
        await self._ask(request, "commit a transaction", repeatable=False)
        self._enlisted.clear()

    async def abort(self) -> None:
        """A courtesy to readers, who wait behind an open transaction. It may fail."""
        with contextlib.suppress(LogError, TimeoutError):
            async with asyncio.timeout(_ABORT_SECONDS):
                await self._ask(EndTxnRequest(self._name, self._id, self._epoch, False), "abort")

    async def _ask(self, request: Any, action: str, **options: Any) -> Any:
        assert self._name
        return await self._cluster.ask_coordinator(
            Role.TRANSACTION, self._name, request, action, **options
        )

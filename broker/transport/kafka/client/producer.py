"""An idempotent producer, and with an id a transactional one: Kafka's protocol and no policy.

A partition has one batch in flight at a time. A batch that the broker rejects uses no sequence
number and spoils nothing, so a transaction goes on after it. After any exception the producer's
state is unknown, and it must be dropped; starting another with the same id aborts what it left.

Where the cluster has transaction version 2 (KIP-890), brokers add partitions to the transaction
themselves, and each transaction has an epoch of its own.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from broker.transport.kafka.client import offsets, protocol
from broker.transport.kafka.client.batches import ProducerState
from broker.transport.kafka.client.cluster import (
    Cluster,
    Failure,
    Role,
    by_partition,
    by_topic,
    first_error,
    numbers_by_topic,
)
from broker.transport.kafka.client.codes import RETRIABLE, Code, Rejected
from broker.transport.kafka.client.offsets import Commit, GroupMember
from broker.transport.kafka.client.schema import Api
from broker.transport.kafka.client.tasks import Backoff
from broker.transport.log import LogError, Partition

logger = logging.getLogger(__package__)

_SEQUENCES = 1 << 31
_ABORT_SECONDS = 2
_TOPIC_ERRORS = {Code.UNKNOWN_TOPIC_OR_PARTITION, Code.TOPIC_AUTHORIZATION_FAILED}
_UNANSWERED = {Code.NETWORK_EXCEPTION, Code.CONNECTION_CLOSED}


class Producer:
    """Kafka aborts a transaction after `timeout` seconds, which `start` may have to lower."""

    def __init__(
        self, cluster: Cluster, transactional_id: str | None = None, timeout: float | None = None
    ) -> None:
        self.timeout = timeout or cluster.config.transaction_timeout
        # When a broker last took a batch, on the monotonic clock.
        self.acknowledged_at = 0.0
        self._cluster = cluster
        self._name = transactional_id
        self._id = self._epoch = -1
        self._version_2 = False
        self._sequences: dict[Partition, int] = {}
        self._added: set[Partition] = set()
        self._group_added = False
        # This transaction's writes that have had no answer, and so may still be on their way.
        self._unanswered = 0

    async def start(self, backoff: Backoff | None = None) -> None:
        """With an id, this fences whoever had it and returns once their transaction has ended.

        If that outlasts `backoff`, it raises Rejected with CONCURRENT_TRANSACTIONS.
        """
        await self.fence(backoff)
        if self._name:
            self._version_2 = await self._cluster.feature_level("transaction.version") >= 2

    async def fence(self, backoff: Backoff | None = None) -> None:
        """The part of `start` that gets a new epoch."""
        action = "start transactions" if self._name else "start a producer"
        backoff = backoff or self._cluster.backoff()
        while code := (answer := await self._init(action)).error:
            if code == Code.INVALID_TRANSACTION_TIMEOUT and self.timeout > 1:
                self.timeout /= 2
                logger.debug("trying a transaction timeout of %g s", self.timeout)
            elif code in RETRIABLE:
                await backoff.wait(Rejected(action, code))
            else:
                raise Rejected(action, code)
        self._id, self._epoch = answer.producer, answer.epoch

    def state(self, partition: Partition) -> ProducerState:
        sequence = self._sequences.get(partition, 0)
        return ProducerState(self._id, self._epoch, sequence, bool(self._name))

    async def add_partitions(self, partitions: Collection[Partition]) -> dict[Partition, Failure]:
        """Call before sending to them. If any is refused, it is returned and none is added."""
        if self._version_2 or not self._name:
            return {}
        if not (topics := numbers_by_topic(each for each in partitions if each not in self._added)):
            return {}
        answer = await self._ask(
            protocol.ADD_PARTITIONS_TO_TXN,
            (self._id, self._epoch, topics),
            "add to a transaction",
            code=first_error,
            expected=_TOPIC_ERRORS,
        )
        if not first_error(answer):
            self._added.update(partitions)
        rows = by_partition(answer).items()
        refused = {each: Failure(row.error) for each, row in rows if row.error in _TOPIC_ERRORS}
        for topic, _ in refused:
            self._cluster.invalidate(topic)
        return refused

    async def send(self, batches: Mapping[Partition, tuple[bytes, int]]) -> dict[Partition, Any]:
        """Offer each batch, given with its count, once. An answer has an `error` or an `offset`."""
        self._unanswered += 1
        answers = await self._cluster.ask_leaders(
            protocol.PRODUCE_V2 if self._version_2 else protocol.PRODUCE,
            {partition: (batch,) for partition, (batch, _) in batches.items()},
            self._name,
            int(self._cluster.config.timeout * 1000),
        )
        if _UNANSWERED.isdisjoint(answer.error for answer in answers.values()):
            self._unanswered -= 1
        for partition, answer in answers.items():
            if not answer.error:
                sequence = self._sequences.get(partition, 0) + batches[partition][1]
                self._sequences[partition] = sequence % _SEQUENCES
                self.acknowledged_at = time.monotonic()
        return answers

    async def send_offsets(self, member: GroupMember, commits: Mapping[Partition, Commit]) -> None:
        """Put offsets in the transaction. The group refuses those of a past generation."""
        group, producer = member.group, (self._id, self._epoch)
        if not (self._version_2 or self._group_added):
            await self._ask(protocol.ADD_OFFSETS_TO_TXN, (*producer, group), "begin a transaction")
            self._group_added = True
        api = protocol.TXN_OFFSET_COMMIT_V2 if self._version_2 else protocol.TXN_OFFSET_COMMIT
        values = (self._name, group, *producer, *member[1:], by_topic(commits))
        self._unanswered += 1
        try:
            await offsets.send_commit(self._cluster, group, api, values)
        except Rejected:
            self._unanswered -= 1
            raise
        self._unanswered -= 1

    async def commit(self) -> None:
        await self.end(commit=True)

    async def abort(self) -> None:
        """A courtesy to readers, who wait behind an open transaction. It may fail.

        Before version 2 an abort keeps the epoch, so a write that arrived after it would be
        committed by this id's next transaction. If one could, the abort is left to the next start.
        """
        if self._unanswered and not self._version_2:
            return
        with contextlib.suppress(LogError, TimeoutError):
            async with asyncio.timeout(_ABORT_SECONDS):
                await self.end(commit=False)

    async def end(self, *, commit: bool) -> None:
        answer = await self._ask(
            protocol.END_TXN_V2 if self._version_2 else protocol.END_TXN,
            (self._id, self._epoch, commit),
            "commit a transaction" if commit else "abort a transaction",
            # With an epoch for each transaction, a late copy cannot end the next one.
            repeatable=self._version_2,
        )
        self._added.clear()
        self._group_added, self._unanswered = False, 0
        if self._version_2:
            self._id, self._epoch = answer.producer, answer.epoch
            self._sequences.clear()

    async def _init(self, action: str) -> Any:
        api, timeout_ms = protocol.INIT_PRODUCER_ID, int(self.timeout * 1000)
        if not self._name:
            return await self._cluster.ask_controller(api, None, timeout_ms)
        expected = {Code.CONCURRENT_TRANSACTIONS, Code.INVALID_TRANSACTION_TIMEOUT}
        return await self._ask(api, (timeout_ms,), action, expected=expected)

    async def _ask(self, api: Api, values: Sequence[object], action: str, **options: Any) -> Any:
        assert self._name
        return await self._cluster.ask_coordinator(
            Role.TRANSACTION, self._name, api, (self._name, *values), action, **options
        )

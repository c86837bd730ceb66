"""The log interface, on Kafka."""

import contextlib
import logging
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from dataclasses import dataclass

from broker.routing.records import Routed
from broker.transport.kafka.appender import Appender
from broker.transport.kafka.client import offsets, protocol
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster, Role
from broker.transport.kafka.client.codes import Code, Misconfigured, Rejected, Unreachable
from broker.transport.kafka.client.membership import Membership
from broker.transport.kafka.client.offsets import EARLIEST, LATEST, Commit, GroupMember, offsets_at
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.tasks import gather
from broker.transport.kafka.config import KafkaConfig
from broker.transport.kafka.counting import Counting
from broker.transport.kafka.damage import DamagePolicy
from broker.transport.kafka.idempotency import IdempotentAppender
from broker.transport.kafka.inputs import Inputs
from broker.transport.kafka.journal import KafkaJournal
from broker.transport.kafka.loop import RoutingLoop
from broker.transport.kafka.positions import Checkpoint, from_commit
from broker.transport.kafka.reader import Reader
from broker.transport.kafka.writer import Writer
from broker.transport.log import (
    PAGE_BYTES,
    Claim,
    Damage,
    Extent,
    KeyState,
    Message,
    Page,
    Partition,
    Position,
    Processor,
)
from broker.transport.topics import Topics

logger = logging.getLogger(__package__)

# A position is seldom in a transaction for longer, unless its replica has crashed.
_SETTLE_SECONDS = 1


@dataclass(frozen=True, slots=True)
class _Cursor:
    positions: Mapping[Partition, Position]
    writer: Writer

    async def commit(self, partition: Partition, offset: int, routed: Routed) -> None:
        await self.writer.commit({partition: routed}, {partition: Checkpoint(offset, routed.note)})


class KafkaLog:
    def __init__(self, config: KafkaConfig, topics: Topics | None = None) -> None:
        self.topics = topics = topics or Topics()
        self._config = config
        self._cluster = cluster = Cluster(config)
        self._jobs = cluster.channel()
        self._admin = admin = Admin(cluster, topics)
        self._appender = Appender(cluster, admin)
        self._idempotent = IdempotentAppender(cluster, admin, topics.idempotency)
        self._damage = DamagePolicy(config)
        self._reader = Reader(cluster, self._damage)
        self._counting = Counting(cluster)
        self._inputs = Inputs(cluster, admin, topics)
        self._membership = Membership(cluster, self._inputs.partition_counts)
        self._loop = RoutingLoop(cluster, topics, self._membership, self._damage)
        self.subscriptions = KafkaJournal(cluster, admin, topics.subscriptions)
        self.tallies = KafkaJournal(cluster, admin, topics.tallies, detects_gaps=False)
        self.consumers = KafkaJournal(cluster, admin, topics.consumers)

    @property
    def identity(self) -> str:
        return f"kafka:{self._cluster.id}:{self.topics.subscriptions}"

    async def open(self) -> None:
        await self._connect()
        named = self._admin.create([*self.topics.inputs, self.topics.dead_letters])
        await gather([named, self.subscriptions.open(), self.tallies.open()])
        if self._config.start == "end":
            await self._start_at_end()

    async def run(self, processor: Processor) -> None:
        await self._loop.run(processor)

    def drain(self) -> None:
        self._loop.drain()

    async def close(self) -> None:
        await self._idempotent.close()
        await self._reader.close()
        await self._cluster.close()

    def trouble(self) -> str | None:
        return self._loop.trouble() or self._inputs.trouble

    def conditions(self) -> Mapping[str, str]:
        throttled, parked = self._cluster.throttling.condition(), self._loop.parking.condition()
        return {name: text for name, text in [("throttled", throttled), ("parked", parked)] if text}

    def damage(self) -> Sequence[Damage]:
        return self._damage.skipped()

    def leads(self) -> bool:
        return self._membership.leads()

    async def create_topics(self, names: Collection[str]) -> None:
        await self._admin.create(names)

    async def delete_topic(self, name: str) -> None:
        await self._admin.delete(name)

    async def topic_names(self) -> list[str]:
        return sorted(await self._cluster.list_topics())

    async def append(self, topic: str, messages: Sequence[Message]) -> list[tuple[int, int]]:
        if await self._cluster.locate([topic]):
            await self._admin.create([topic])
        return await self._appender.append(topic, messages)

    async def append_once(self, topic: str, messages: Sequence[Message], claim: Claim) -> KeyState:
        if await self._cluster.locate([topic]):
            await self._admin.create([topic])
        return await self._idempotent.append(topic, messages, claim)

    async def count(self, topic: str, offsets: Mapping[int, int]) -> int:
        extents = {
            number: Extent(max(start, offsets.get(number, start)), end)
            for number, (start, end) in (await self.extents(topic)).items()
        }
        return await self._counting.count(topic, extents)

    async def tail(self, topic: str, count: int) -> dict[int, int]:
        return await self._counting.tail(topic, await self.extents(topic), count)

    async def extents(self, topic: str, since: int | None = None) -> dict[int, Extent]:
        cluster = self._cluster
        code = (await cluster.look_up([topic]))[topic]
        if code in {Code.UNKNOWN_TOPIC_OR_PARTITION, Code.INVALID_TOPIC}:
            return {}
        if code:
            raise offsets.read_failure(Partition(topic, 0), code)
        partitions = cluster.partitions(topic)
        # In this order, a record that arrives between the two is not passed over.
        ends = await offsets_at(cluster, partitions, LATEST)
        starts = await offsets_at(cluster, partitions, EARLIEST if since is None else max(since, 0))
        return {
            each.partition: Extent(starts[each] if 0 <= starts[each] < end else end, end)
            for each, end in sorted(ends.items())
        }

    async def read(
        self,
        topic: str,
        offsets: Mapping[int, int],
        limit: int,
        wait: float = 0,
        max_bytes: int = PAGE_BYTES,
    ) -> Page:
        return await self._reader.read(topic, offsets, limit, wait, max_bytes)

    async def positions(self, job: str | None = None) -> dict[Partition, Position]:
        cluster, group = self._cluster, self._config.group if job is None else self._job_group(job)
        # Kafka leaves a partition out of "all" while its first position is still in a transaction.
        topics = [*await self._inputs.names(), self.topics.dead_letters]
        await cluster.locate(topics)
        partitions = [each for topic in topics for each in cluster.partitions(topic)]
        commits = await offsets.recently_committed(cluster, group, partitions, _SETTLE_SECONDS)
        return _positions(commits)

    @contextlib.asynccontextmanager
    async def cursor(self, job: str) -> AsyncIterator[_Cursor]:
        cluster, group = self._jobs, self._job_group(job)
        producer = Producer(cluster, group if self._config.exactly_once else None)
        await producer.start()
        writer = Writer(cluster, self._admin, GroupMember(group), [producer])
        yield _Cursor(_positions(await offsets.committed(cluster, group)), writer)

    async def forget(self, job: str) -> None:
        group = self._job_group(job)
        await self.positions(job)  # Or its last transaction could bring the group back.
        with contextlib.suppress(Rejected):  # Kafka expires what it does not let us delete.
            await self._cluster.ask_coordinator(
                Role.GROUP,
                group,
                protocol.DELETE_GROUPS,
                ([group],),
                f"delete the group {group}",
                code=lambda answer: answer.groups[0].error,
            )

    def _job_group(self, job: str) -> str:
        return f"{self._config.group}:job/{job}"

    async def _connect(self) -> None:
        """Kafka may be starting too, so one that is absent is waited for a little."""
        backoff, reported = self._cluster.backoff(), False
        while True:
            try:
                await self._cluster.look_up(())
            except Misconfigured:
                raise
            except Unreachable as error:
                if not reported:
                    logger.warning("%s; trying for %g s", error, self._config.timeout)
                reported = True
                await backoff.wait(error)
            else:
                return

    async def _start_at_end(self) -> None:
        """Only a new group does. A partition that appears later is read whole, to lose nothing."""
        cluster, group = self._cluster, self._config.group
        found, unstable = await offsets.try_committed(cluster, group, None, stable=True)
        if found or unstable:
            return
        names = await self._inputs.partition_counts()
        partitions = [each for name in names for each in cluster.partitions(name)]
        ends = await offsets_at(cluster, partitions, LATEST)
        try:
            commits = {partition: Commit(end) for partition, end in ends.items()}
            await offsets.commit(cluster, GroupMember(group), commits)
        except Rejected as error:
            # The group has a member by now, which did the same before it joined.
            if error.code not in {Code.UNKNOWN_MEMBER_ID, Code.ILLEGAL_GENERATION}:
                raise


def _positions(commits: Mapping[Partition, Commit]) -> dict[Partition, Position]:
    return {partition: from_commit(commit)[0].position for partition, commit in commits.items()}

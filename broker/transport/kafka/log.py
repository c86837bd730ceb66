"""The log interface, on Kafka."""

import contextlib
import logging
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from dataclasses import dataclass

from aiokafka.protocol.admin import DeleteGroupsRequest

from broker.routing.records import Routed
from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster, Role, together
from broker.transport.kafka.client.codes import Code, Rejected
from broker.transport.kafka.client.connections import Misconfigured, Unreachable
from broker.transport.kafka.client.fetching import Pages
from broker.transport.kafka.client.membership import Membership
from broker.transport.kafka.client.offsets import EARLIEST, LATEST, Committer, offsets_at
from broker.transport.kafka.config import KafkaConfig
from broker.transport.kafka.journal import KafkaJournal
from broker.transport.kafka.loop import RoutingLoop
from broker.transport.kafka.writer import Appender, Writer
from broker.transport.log import Extent, Message, Page, Partition, Position, Processor, TopicRefused
from broker.transport.topics import Topics

logger = logging.getLogger(__package__)

# A position is seldom in a transaction for longer, unless its replica has crashed.
_SETTLE_SECONDS = 1


@dataclass(frozen=True, slots=True)
class _Cursor:
    positions: Mapping[Partition, Position]
    writer: Writer

    async def commit(self, partition: Partition, offset: int, routed: Routed) -> None:
        await self.writer.commit({partition: routed}, {partition: Position(offset, routed.note)})


class KafkaLog:
    def __init__(self, config: KafkaConfig, topics: Topics | None = None) -> None:
        self.topics = topics = topics or Topics()
        self._config = config
        self._cluster = cluster = Cluster(config)
        self._admin = admin = Admin(cluster, topics)
        self._appender = appender = Appender(cluster, admin)
        self._pages = pages = Pages(cluster)
        self._lost_input: str | None = None
        self._membership = Membership(cluster, self._inputs)
        self._loop = RoutingLoop(cluster, admin, self._membership)
        self.subscriptions = KafkaJournal(cluster, appender, pages, topics.subscriptions)
        self.tallies = KafkaJournal(cluster, appender, pages, topics.tallies)

    @property
    def identity(self) -> str:
        return f"kafka:{self._cluster.identity}:{self.topics.subscriptions}"

    async def open(self) -> None:
        await self._connect()
        topics = self.topics
        journals = (topics.subscriptions, topics.tallies)
        await self._admin.create([*topics.inputs, topics.dead_letters, *journals])
        await together(map(self._admin.check_journal, journals))
        if self._config.start == "end":
            await self._start_at_end()

    async def run(self, processor: Processor) -> None:
        await self._loop.run(processor)

    def drain(self) -> None:
        self._loop.drain()

    async def close(self) -> None:
        await self._cluster.close()

    def trouble(self) -> str | None:
        return self._loop.trouble() or self._lost_input

    def leads(self) -> bool:
        return self._membership.leads()

    async def create_topics(self, names: Collection[str]) -> None:
        await self._admin.create(names)

    async def topic_names(self) -> list[str]:
        return sorted(await self._cluster.look_up(None))

    async def append(self, topic: str, messages: Sequence[Message]) -> list[tuple[int, int]]:
        if await self._cluster.locate([topic]):
            await self._admin.create([topic])
        return await self._appender.append(topic, messages)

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
        self, topic: str, offsets: Mapping[int, int], limit: int, wait: float = 0
    ) -> Page:
        return await self._pages.read(topic, offsets, limit, wait)

    async def positions(self, job: str | None = None) -> dict[Partition, Position]:
        group = self._config.group if job is None else self._job_group(job)
        # Kafka leaves a partition out of "all" while its first position is still in a transaction.
        topics = [*await self._input_names(), self.topics.dead_letters]
        await self._cluster.locate(topics)
        partitions = [each for topic in topics for each in self._cluster.partitions(topic)]
        return await offsets.committed(self._cluster, group, partitions, settle=_SETTLE_SECONDS)

    @contextlib.asynccontextmanager
    async def cursor(self, job: str) -> AsyncIterator[_Cursor]:
        group = self._job_group(job)
        writer = Writer(self._cluster, self._admin, Committer(group), group)
        await writer.start()
        yield _Cursor(await offsets.committed(self._cluster, group), writer)

    async def forget(self, job: str) -> None:
        group = self._job_group(job)
        await self.positions(job)  # Or its last transaction could bring the group back.
        with contextlib.suppress(Rejected):  # Kafka expires what it does not let us delete.
            await self._cluster.ask_coordinator(
                Role.GROUP,
                group,
                DeleteGroupsRequest([group]),
                f"delete the group {group}",
                code=lambda answer: answer.results[0][1],
            )

    def _job_group(self, job: str) -> str:
        return f"{self._config.group}:job/{job}"

    async def _connect(self) -> None:
        """Kafka may be starting too, so one that is absent is waited for a little."""
        patience, reported = self._cluster.patience(), False
        while True:
            try:
                await self._cluster.look_up(())
            except Misconfigured:
                raise
            except Unreachable as error:
                if not reported:
                    logger.warning("%s; trying for %g s", error, self._config.timeout)
                reported = True
                await patience.wait(error)
            else:
                return

    async def _input_names(self) -> list[str]:
        if self.topics.input_pattern is None:
            return list(self.topics.inputs)
        return sorted(
            {*self.topics.inputs, *filter(self.topics.is_input, await self.topic_names())}
        )

    async def _inputs(self) -> dict[str, int]:
        try:
            await self._admin.create(self.topics.inputs)
            self._lost_input = None
        except TopicRefused as error:
            self._lost_input = str(error)  # The other inputs go on.
        widths = {name: self._cluster.width(name) for name in await self._input_names()}
        return {name: width for name, width in widths.items() if width}

    async def _start_at_end(self) -> None:
        """Only a new group does. A partition that appears later is read whole, to lose nothing."""
        cluster, group = self._cluster, self._config.group
        if await offsets.committed(cluster, group):
            return
        partitions = [each for name in await self._inputs() for each in cluster.partitions(name)]
        ends = await offsets_at(cluster, partitions, LATEST)
        try:
            await offsets.commit(
                cluster, Committer(group), {each: Position(end) for each, end in ends.items()}
            )
        except Rejected as error:
            # The group has a member by now, which did the same before it joined.
            if error.code not in {Code.UNKNOWN_MEMBER_ID, Code.ILLEGAL_GENERATION}:
                raise

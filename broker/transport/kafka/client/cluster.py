"""Which broker leads a partition or coordinates a group, and requests sent to the right one."""

import asyncio
import copy
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple, Self

from broker.transport.kafka.client import protocol, schema
from broker.transport.kafka.client.codes import (
    RETRIABLE,
    Code,
    Disconnected,
    Incompatible,
    Rejected,
    Unreachable,
)
from broker.transport.kafka.client.connection import Address
from broker.transport.kafka.client.limits import RequestSize, Throttling
from broker.transport.kafka.client.pool import Pool
from broker.transport.kafka.client.sasl import Sasl
from broker.transport.kafka.client.schema import Api
from broker.transport.kafka.client.tasks import Backoff, gather
from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Partition, Unavailable

Row = tuple[Any, ...]

# How soon partitions added to a topic are used. Moved leaders are noticed at once, by an error.
_METADATA_SECONDS = 10
# A look-up can go to any broker, so a silent one is given up early.
_LOOK_UP_SECONDS = 5
_SAME_COORDINATOR = {Code.CONCURRENT_TRANSACTIONS, Code.COORDINATOR_LOAD_IN_PROGRESS}


class Role(IntEnum):
    GROUP = 0
    TRANSACTION = 1


class Failure(NamedTuple):
    """Stands in for a partition's answer when its leader gave none."""

    error: int


class PartitionState(NamedTuple):
    partition: int = -1
    leader: int = -1
    epoch: int = -1
    replicas: Sequence[int] = ()
    in_sync: Sequence[int] = ()


class _Topic(NamedTuple):
    id: bytes = b""
    partitions: Sequence[PartitionState] = ()


@dataclass(slots=True)
class _Metadata:
    seeds: list[Address]
    cluster_id: str = ""
    controller: int = -1
    brokers: dict[int, Address] = field(default_factory=dict)
    topics: dict[str, _Topic] = field(default_factory=dict)
    seen_at: dict[str, float] = field(default_factory=dict)
    coordinators: dict[tuple[Role, str], Address] = field(default_factory=dict)


_NO_TOPIC, _NO_PARTITION = _Topic(), PartitionState()


def by_topic(rows: Mapping[Partition, Row]) -> list[tuple[str, list[Row]]]:
    """The nesting that Kafka's requests use."""
    nested = defaultdict[str, list[Row]](list)
    for (topic, number), row in rows.items():
        nested[topic].append((number, *row))
    return list(nested.items())


def numbers_by_topic(partitions: Iterable[Partition]) -> list[tuple[str, list[int]]]:
    nested = by_topic(dict.fromkeys(partitions, ()))
    return [(topic, [row[0] for row in rows]) for topic, rows in nested]


def by_partition(answer: Any) -> dict[Partition, Any]:
    return {Partition(name, row.partition): row for name, rows in answer.topics for row in rows}


def first_error(answer: Any) -> int:
    """One partition's error can keep the others from being attempted; it is the one to report."""
    codes = [row.error for _, rows in answer.topics for row in rows if row.error]
    return min(codes, key=lambda code: code == Code.OPERATION_NOT_ATTEMPTED, default=Code.NONE)


class Cluster:
    def __init__(self, config: KafkaConfig) -> None:
        self.config = config
        self.throttling = Throttling()
        self.request_size = RequestSize(config.request_bytes)
        self._metadata = _Metadata(config.addresses())
        self._security = config.ssl_context(), Sasl(config)
        self._pools: list[Pool] = []
        self.pool = self._new_pool(patient=False)

    def channel(self) -> Self:
        """The same cluster over connections of its own, for work that waits out any quota.

        A channel is not held up by another's requests, or by the pauses that those were given.
        """
        channel = copy.copy(self)
        channel.pool = self._new_pool(patient=True)
        return channel

    async def close(self) -> None:
        """Closes every channel."""
        for pool in self._pools:
            pool.close()
        await asyncio.sleep(0.01)  # Sockets are released by later turns of the loop.

    @property
    def id(self) -> str:
        return self._metadata.cluster_id

    @property
    def size(self) -> int:
        return len(self._metadata.brokers)

    def backoff(self) -> Backoff:
        return Backoff(self.config.timeout)

    def partitions(self, topic: str) -> list[Partition]:
        """As last seen; none if the topic was missing."""
        return [Partition(topic, number) for number in range(self.partition_count(topic))]

    def partition_count(self, topic: str) -> int:
        return len(self._metadata.topics.get(topic, _NO_TOPIC).partitions)

    def topic_id(self, topic: str) -> bytes:
        """Differs for a topic that was created again, from Kafka 2.8 on."""
        return self._metadata.topics.get(topic, _NO_TOPIC).id

    def state(self, partition: Partition) -> PartitionState:
        states = self._metadata.topics.get(partition.topic, _NO_TOPIC).partitions
        return states[partition.partition] if partition.partition < len(states) else _NO_PARTITION

    def leader(self, partition: Partition) -> int:
        """-1 if it has none."""
        return self.state(partition).leader

    def invalidate(self, topic: str) -> None:
        self._metadata.seen_at.pop(topic, None)

    async def locate(self, topics: Iterable[str]) -> dict[str, int]:
        """Look up the topics not seen lately. Returns the error code of each that is unusable."""
        oldest, seen_at = time.monotonic() - _METADATA_SECONDS, self._metadata.seen_at
        stale = {topic for topic in topics if seen_at.get(topic, oldest) <= oldest}
        if not stale:
            return {}
        return {topic: code for topic, code in (await self.look_up(stale)).items() if code}

    async def look_up(self, topics: Collection[str]) -> dict[str, int]:
        """Each topic's error code, afresh."""
        answer = await self._ask_any(protocol.METADATA, ([(name,) for name in topics],))
        known = self._metadata
        known.cluster_id, known.controller = answer.cluster_id, answer.controller
        known.brokers = {node: (host, port) for node, host, port in answer.brokers}
        codes = {}
        for code, name, id, partitions in answer.topics:
            codes[name] = code or (Code.NONE if partitions else Code.LEADER_NOT_AVAILABLE)
            if codes[name]:
                known.topics.pop(name, None)
                self.invalidate(name)
            else:
                known.topics[name] = _Topic(id, sorted(partitions))
                known.seen_at[name] = time.monotonic()
        return codes

    async def list_topics(self) -> dict[str, int]:
        """Every topic that may be seen, with its number of partitions."""
        answer = await self._ask_any(protocol.LIST_TOPICS, (None,))
        return {topic.name: len(topic.partitions) for topic in answer.topics}

    async def feature_level(self, name: str) -> int:
        """The level that the whole cluster has agreed on, or 0."""
        answer = await self._ask_any(protocol.FEATURES, ())
        if not (data := answer.tags.get(protocol.FEATURES_TAG)):
            return 0
        # A tag holds just the array, so the end of a struct is added.
        levels, _ = schema.read(protocol.FEATURE_LEVELS, data + b"\0", flexible=True)
        return int(dict(levels.features).get(name, 0))

    async def ask_controller(self, api: Api, *values: object) -> Any:
        backoff = self.backoff()
        while True:
            await self.look_up(())
            try:
                return await self._ask(self._metadata.controller, api, values)
            except Unreachable as error:
                await backoff.wait(error)

    async def ask_leaders(
        self, api: Api, rows: Mapping[Partition, Row], *values: object, wait: float = 0
    ) -> dict[Partition, Any]:
        """Send each leader one request: `values`, followed by the rows of its partitions.

        Each partition's answer has an `error`. If that is not NONE, `locate` the topic before
        trying again.
        """
        shares = defaultdict[int, dict[Partition, Row]](dict)
        for partition, row in rows.items():
            shares[self.leader(partition)][partition] = row
        answers: dict[Partition, Any] = {}

        async def ask(node: int, share: dict[Partition, Row]) -> None:
            code, found = Code.NETWORK_EXCEPTION, {}
            try:
                answer = await self._ask(node, api, (*values, by_topic(share)), wait)
            except Disconnected:
                code = Code.CONNECTION_CLOSED
            except Incompatible:
                code = Code.UNSUPPORTED_VERSION
            except Unreachable:
                if node not in self._metadata.brokers:
                    code = Code.LEADER_NOT_AVAILABLE
            else:
                found = by_partition(answer)
                if answer.throttle_ms > 0:  # A fetch that is over its quota is answered empty.
                    code = Code.THROTTLING_QUOTA_EXCEEDED
            for partition in share:
                answers[partition] = found.get(partition) or Failure(code)

        await gather(ask(node, share) for node, share in shares.items())
        for partition, answer in answers.items():
            if answer.error and answer.error != Code.THROTTLING_QUOTA_EXCEEDED:
                self.invalidate(partition.topic)
        return answers

    async def ask_coordinator(
        self,
        role: Role,
        key: str,
        api: Api,
        values: Sequence[object],
        action: str,
        *,
        code: Callable[[Any], int] = lambda answer: answer.error,
        expected: Collection[int] = (),
        wait: float = 0,
        repeatable: bool = True,
    ) -> Any:
        """Return an answer whose `code` is NONE or `expected`; raise Rejected for another.

        A request that is not `repeatable` is not sent again after silence, since the first copy
        could still arrive, and act on whatever comes later.
        """
        backoff, coordinators = self.backoff(), self._metadata.coordinators
        while True:
            address = await self._coordinator(role, key, action, backoff)
            failure: Unavailable
            try:
                answer = await self.pool.send(address, api, values, self.config.timeout, wait)
            except Unreachable as error:
                coordinators.pop((role, key), None)
                if not repeatable:
                    raise
                failure = error
            else:
                found = code(answer)
                if not found or found in expected:
                    return answer
                failure = Rejected(action, found)
                if found not in RETRIABLE:
                    raise failure
                if found not in _SAME_COORDINATOR:
                    coordinators.pop((role, key), None)
            await backoff.wait(failure)

    def _new_pool(self, *, patient: bool) -> Pool:
        pool = Pool(self.config, *self._security, self.throttling.record, patient=patient)
        self._pools.append(pool)
        return pool

    async def _coordinator(self, role: Role, key: str, action: str, backoff: Backoff) -> Address:
        coordinators = self._metadata.coordinators
        while (role, key) not in coordinators:
            answer = await self._ask_any(protocol.FIND_COORDINATOR, (key, role))
            if not answer.error:
                coordinators[role, key] = (answer.host, answer.port)
            elif answer.error in RETRIABLE:
                await backoff.wait(Rejected(action, answer.error))
            else:
                raise Rejected(action, answer.error)
        return coordinators[role, key]

    async def _ask(self, node: int, api: Api, values: Sequence[object], wait: float = 0) -> Any:
        if not (address := self._metadata.brokers.get(node)):
            raise Unreachable("the Kafka broker that is needed is down")
        return await self.pool.send(address, api, values, self.config.timeout, wait)

    async def _ask_any(self, api: Api, values: Sequence[object]) -> Any:
        """Try every known address once, so that an absent cluster is reported at once."""
        failures, known = [], self._metadata
        timeout = min(self.config.timeout, _LOOK_UP_SECONDS)
        for address in dict.fromkeys([*known.seeds, *known.brokers.values()]):
            try:
                answer = await self.pool.send(address, api, values, timeout)
            except Unreachable as error:
                failures.append(error)
            else:
                known.seeds = list(dict.fromkeys([address, *self.config.addresses()]))
                return answer
        raise failures[0]

"""Which broker leads a partition or coordinates a group, and requests sent to the right one."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Iterable, Mapping
from enum import IntEnum
from typing import Any, TypeVar

from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.metadata import MetadataRequest

from broker.transport.kafka.client.codes import PASSING, Code, Rejected
from broker.transport.kafka.client.connections import Address, Connections, Unreachable
from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Partition, Unavailable

T = TypeVar("T")
Row = tuple[Any, ...]

# How soon partitions added to a topic are used. Moved leaders are noticed at once, by an error.
_METADATA_SECONDS = 10
# A look-up can go to any broker, so a silent one is given up early.
_LOOK_UP_SECONDS = 5


class Role(IntEnum):
    GROUP = 0
    TRANSACTION = 1


class Patience:
    """Growing pauses between attempts, up to a deadline."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        # The commonest wait is for the last transaction's markers, a few milliseconds.
        self._pause = 0.001

    @property
    def spent(self) -> bool:
        return time.monotonic() >= self._deadline

    async def wait(self, error: Unavailable) -> None:
        """Pause, or raise `error` if the time is up."""
        if self.spent:
            raise error
        await asyncio.sleep(self._pause)
        self._pause = min(self._pause * 1.3, 0.25)


async def together(calls: Iterable[Awaitable[T]]) -> list[T]:
    """Like gather, but no call is left running when one fails."""
    waiting = list(calls)
    if len(waiting) == 1:
        return [await waiting[0]]
    tasks = [asyncio.ensure_future(call) for call in waiting]
    try:
        return await asyncio.gather(*tasks)
    except BaseException:
        await cancel(tasks)
        raise


async def cancel(tasks: Collection[asyncio.Future[Any]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


def by_topic(rows: Mapping[Partition, Row]) -> list[tuple[str, list[Row]]]:
    """The nesting that Kafka's requests use."""
    nested = defaultdict[str, list[Row]](list)
    for (topic, number), row in rows.items():
        nested[topic].append((number, *row))
    return list(nested.items())


def numbers_by_topic(partitions: Iterable[Partition]) -> list[tuple[str, list[int]]]:
    nested = by_topic(dict.fromkeys(partitions, ()))
    return [(topic, [row[0] for row in rows]) for topic, rows in nested]


def by_partition(topics: Iterable[Row]) -> dict[Partition, Row]:
    return {Partition(topic[0], row[0]): row[1:] for topic in topics for row in topic[1]}


def first_error(topics: Iterable[Row]) -> int:
    """One partition's error can keep the others from being attempted; it is the one to tell."""
    codes = [row[1] for topic in topics for row in topic[1] if row[1]]
    return min(codes, key=lambda code: code == Code.OPERATION_NOT_ATTEMPTED, default=Code.NONE)


class Cluster:
    def __init__(self, config: KafkaConfig) -> None:
        self.config = config
        self.identity = ""
        self._connections = Connections(config)
        self._seeds = config.addresses()
        self._brokers: dict[int, Address] = {}
        self._controller = -1
        self._leaders: dict[str, list[int]] = {}
        self._seen: dict[str, float] = {}
        self._coordinators: dict[tuple[Role, str], Address] = {}

    async def close(self) -> None:
        await self._connections.close()

    def patience(self) -> Patience:
        return Patience(self.config.timeout)

    def partitions(self, topic: str) -> list[Partition]:
        """As last seen; none if the topic was missing."""
        return [Partition(topic, number) for number in range(self.width(topic))]

    def width(self, topic: str) -> int:
        return len(self._leaders.get(topic, ()))

    def leader(self, partition: Partition) -> int:
        leaders = self._leaders.get(partition.topic, ())
        return leaders[partition.partition] if partition.partition < len(leaders) else -1

    def doubt(self, topic: str) -> None:
        """Have the next `locate` look the topic up again."""
        self._seen.pop(topic, None)

    async def locate(self, topics: Iterable[str]) -> dict[str, int]:
        """Look up the topics not seen lately. Returns the error code of each that is unusable."""
        oldest = time.monotonic() - _METADATA_SECONDS
        stale = {topic for topic in topics if self._seen.get(topic, oldest) <= oldest}
        if not stale:
            return {}
        return {topic: code for topic, code in (await self.look_up(stale)).items() if code}

    async def look_up(self, topics: Collection[str] | None) -> dict[str, int]:
        """Each topic's error code, afresh. None asks for all the topics that may be seen."""
        names = None if topics is None else list(topics)
        answer = await self._ask_any(MetadataRequest(names, allow_auto_topic_creation=False))
        self.identity = answer.cluster_id
        self._brokers = {node: (host, port) for node, host, port, _ in answer.brokers}
        self._controller = answer.controller_id
        codes = {}
        for code, topic, _, partitions in answer.topics:
            codes[topic] = code or (Code.NONE if partitions else Code.LEADER_NOT_AVAILABLE)
            if codes[topic]:
                self._leaders.pop(topic, None)
                self.doubt(topic)
            else:
                self._leaders[topic] = [row[2] for row in sorted(partitions, key=lambda r: r[1])]
                self._seen[topic] = time.monotonic()
        return codes

    async def ask_controller(self, request: Any) -> Any:
        patience = self.patience()
        while True:
            await self.look_up(())
            try:
                return await self._ask(self._controller, request)
            except Unreachable as error:
                await patience.wait(error)

    async def ask_leaders(
        self, rows: Mapping[Partition, Row], build: Callable[[Any], Any], wait: float = 0
    ) -> dict[Partition, Row]:
        """Send each leader the request that `build` makes of its rows, once.

        Each partition's answer begins with an error code. If it is not NONE, `locate` the topic
        before trying again.
        """
        shares = defaultdict[int, dict[Partition, Row]](dict)
        for partition, row in rows.items():
            shares[self.leader(partition)][partition] = row
        answers: dict[Partition, Row] = {}

        async def ask(node: int, share: dict[Partition, Row]) -> None:
            code = Code.NETWORK_EXCEPTION if node in self._brokers else Code.LEADER_NOT_AVAILABLE
            answers.update(dict.fromkeys(share, (code,)))
            try:
                answer = await self._ask(node, build(by_topic(share)), wait)
            except Unreachable:
                return
            answers.update(by_partition(answer.topics))

        await together(ask(node, share) for node, share in shares.items())
        for partition, row in answers.items():
            if row[0]:
                self.doubt(partition.topic)
        return answers

    async def ask_coordinator(
        self,
        role: Role,
        key: str,
        request: Any,
        action: str,
        *,
        code: Callable[[Any], int] = lambda answer: answer.error_code,
        expected: Collection[int] = (),
        wait: float = 0,
        repeatable: bool = True,
    ) -> Any:
        """Return an answer whose `code` is NONE or `expected`; raise Rejected for another.

        A request that is not `repeatable` is not sent again after silence, since the first copy
        could still arrive, and act on whatever comes later.
        """
        patience = self.patience()
        while True:
            address = await self._coordinator(role, key, action, patience)
            failure: Unavailable
            try:
                answer = await self._connections.send(address, request, self.config.timeout, wait)
            except Unreachable as error:
                self._coordinators.pop((role, key), None)
                if not repeatable:
                    raise
                failure = error
            else:
                found = code(answer)
                if not found or found in expected:
                    return answer
                failure = Rejected(action, found)
                if found not in PASSING:
                    raise failure
                if found != Code.CONCURRENT_TRANSACTIONS:
                    self._coordinators.pop((role, key), None)
            await patience.wait(failure)

    async def _coordinator(self, role: Role, key: str, action: str, patience: Patience) -> Address:
        while (role, key) not in self._coordinators:
            answer = await self._ask_any(FindCoordinatorRequest(key, role))
            if not answer.error_code:
                self._coordinators[role, key] = (answer.host, answer.port)
            elif answer.error_code in PASSING:
                await patience.wait(Rejected(action, answer.error_code))
            else:
                raise Rejected(action, answer.error_code)
        return self._coordinators[role, key]

    async def _ask(self, node: int, request: Any, wait: float = 0) -> Any:
        if node not in self._brokers:
            raise Unreachable("the Kafka broker that is needed is down")
        return await self._connections.send(self._brokers[node], request, self.config.timeout, wait)

    async def _ask_any(self, request: Any) -> Any:
        """Try every known address once, so that an absent cluster is reported at once."""
        failures = []
        timeout = min(self.config.timeout, _LOOK_UP_SECONDS)
        for address in dict.fromkeys([*self._seeds, *self._brokers.values()]):
            try:
                answer = await self._connections.send(address, request, timeout)
            except Unreachable as error:
                failures.append(error)
            else:
                self._seeds = list(dict.fromkeys([address, *self.config.addresses()]))
                return answer
        raise failures[0]

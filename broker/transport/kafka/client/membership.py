"""A replica's place in the consumer group, and the partitions that come with it.

This is Kafka's classic group protocol. When a member comes or goes, or sees the inputs change,
every member commits the batches that it holds and joins again, and the leader assigns partitions.
"""

import asyncio
import contextlib
import itertools
import json
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from broker.transport.kafka.client import protocol, schema
from broker.transport.kafka.client.cluster import Cluster, Role, numbers_by_topic
from broker.transport.kafka.client.codes import Code
from broker.transport.kafka.client.offsets import GroupMember
from broker.transport.kafka.client.schema import Api
from broker.transport.kafka.client.tasks import gather
from broker.transport.log import LogError, Partition

# Kafka keeps any consumer that does not speak this out of the group. The number is its version.
_PROTOCOL = "xpush-1"
# How long the group waits for a live member to finish its batch.
_REBALANCE_SECONDS = 60
_HEARTBEAT_SECONDS = 0.5
_WATCH_SECONDS = 2
_LEAVE_SECONDS = 2
_SUPERSEDED = {Code.REBALANCE_IN_PROGRESS, Code.ILLEGAL_GENERATION, Code.UNKNOWN_MEMBER_ID}


@dataclass(slots=True)
class Generation:
    """One generation of the group, as this replica has it. `inputs` are their partition counts."""

    member: GroupMember
    partitions: list[Partition]
    inputs: Mapping[str, int]
    over: asyncio.Event = field(default_factory=asyncio.Event)


def assign(members: Mapping[str, Mapping[str, int]]) -> dict[str, list[Partition]]:
    """Give each partition to the least loaded member that reads its topic."""
    owned: dict[str, list[Partition]] = {member: [] for member in sorted(members)}
    for topic in sorted(set(itertools.chain(*members.values()))):
        readers = [member for member in owned if topic in members[member]]
        for number in range(max(members[member][topic] for member in readers)):
            owned[min(readers, key=lambda each: len(owned[each]))].append(Partition(topic, number))
    return owned


class Membership:
    """`inputs` gives each input topic's number of partitions."""

    def __init__(self, cluster: Cluster, inputs: Callable[[], Awaitable[dict[str, int]]]) -> None:
        self._cluster = cluster.channel()  # So that nothing delays a heartbeat.
        self._inputs = inputs
        self._group = cluster.config.group
        self._session = cluster.config.session_timeout
        self._member = ""
        self._leader = False
        self._confirmed_at: float | None = None
        self._failure: str | None = None

    def leads(self) -> bool:
        return self._leader and time.monotonic() - (self._confirmed_at or 0) < self._session

    def trouble(self) -> str | None:
        if self._confirmed_at is None:
            return f"joining the Kafka group {self._group}"
        if time.monotonic() - self._confirmed_at > self._session / 2:
            return self._failure or f"waiting for Kafka and the other replicas of {self._group}"
        return self._failure

    async def join(self) -> Generation:
        while True:
            inputs = await self._inputs()
            # The counts are part of what a member asks for, so that a change starts a rebalance.
            counts = json.dumps(inputs, sort_keys=True).encode()
            metadata = b"".join(schema.write(protocol.MEMBER_METADATA, (sorted(inputs), counts)))
            times = (int(self._session * 1000), _REBALANCE_SECONDS * 1000)
            request = (self._group, *times, self._member, [(_PROTOCOL, metadata)])
            joined = await self._ask(protocol.JOIN_GROUP, request, _REBALANCE_SECONDS)
            if joined.error in {Code.NONE, Code.MEMBER_ID_REQUIRED}:
                self._member = joined.member
            if joined.error:
                continue
            self._leader = joined.leader == self._member
            member = GroupMember(self._group, joined.generation, self._member)
            synced = await self._ask(
                protocol.SYNC_GROUP, (*member, _assignments(joined.members)), _REBALANCE_SECONDS
            )
            if not synced.error:
                self._confirmed_at, self._failure = time.monotonic(), None
                topics = schema.read(protocol.MEMBER_ASSIGNMENT, synced.assignment)[0].topics
                partitions = [Partition(name, each) for name, numbers in topics for each in numbers]
                return Generation(member, partitions, inputs)

    async def keep_alive(self, generation: Generation) -> None:
        """Send heartbeats until cancelled. End the generation if the group or the inputs change."""
        await gather([self._send_heartbeats(generation), self._watch_inputs(generation)])

    async def heartbeat(self, generation: Generation) -> None:
        """Ends the generation if the group has moved on."""
        sent = time.monotonic()
        code = (await self._ask(protocol.HEARTBEAT, generation.member)).error
        if code in {Code.NONE, Code.REBALANCE_IN_PROGRESS}:
            self._confirmed_at, self._failure = sent, None
        if code:
            generation.over.set()

    async def leave(self) -> None:
        """Spares the others a session timeout. It may fail."""
        self._leader = False
        if self._member:
            with contextlib.suppress(LogError, TimeoutError):
                async with asyncio.timeout(_LEAVE_SECONDS):
                    await self._ask(protocol.LEAVE_GROUP, (self._group, self._member))

    async def _send_heartbeats(self, generation: Generation) -> None:
        while True:
            await asyncio.sleep(min(_HEARTBEAT_SECONDS, self._session / 4))
            try:
                await self.heartbeat(generation)
            except LogError as error:
                self._failure = str(error)

    async def _watch_inputs(self, generation: Generation) -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            with contextlib.suppress(LogError):  # The heartbeats report an absent cluster.
                if await self._inputs() != generation.inputs:
                    generation.over.set()

    async def _ask(self, api: Api, values: Sequence[object], wait: float = 0) -> Any:
        answer = await self._cluster.ask_coordinator(
            Role.GROUP,
            self._group,
            api,
            values,
            f"take part in the group {self._group}",
            expected={*_SUPERSEDED, Code.MEMBER_ID_REQUIRED},
            wait=wait,
        )
        if answer.error == Code.UNKNOWN_MEMBER_ID:
            self._member, self._leader = "", False
        return answer


def _assignments(members: Sequence[tuple[str, bytes]]) -> list[tuple[str, bytes]]:
    """Only the leader is told of the members."""
    inputs = {
        member: json.loads(schema.read(protocol.MEMBER_METADATA, metadata)[0].user_data)
        for member, metadata in members
    }
    return [
        (member, b"".join(schema.write(protocol.MEMBER_ASSIGNMENT, (numbers_by_topic(own), b""))))
        for member, own in assign(inputs).items()
    ]

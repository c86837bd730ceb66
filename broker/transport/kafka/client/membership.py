"""A replica's place in the consumer group, and the partitions that come with it.

This is Kafka's classic group protocol. When a member comes or goes, or sees the inputs change,
every member finishes what it has in hand and joins again, and the leader deals out the partitions.
"""

import asyncio
import contextlib
import itertools
import json
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)
from aiokafka.protocol.group import (
    HeartbeatRequest,
    JoinGroupRequest,
    LeaveGroupRequest,
    SyncGroupRequest,
)

from broker.transport.kafka.client.cluster import Cluster, Role, numbers_by_topic, together
from broker.transport.kafka.client.codes import Code
from broker.transport.kafka.client.offsets import Committer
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
class Term:
    """One generation of the group, as this replica has it. `widths` are the inputs' sizes."""

    committer: Committer
    partitions: list[Partition]
    widths: Mapping[str, int]
    over: asyncio.Event = field(default_factory=asyncio.Event)


def deal(members: Mapping[str, Mapping[str, int]]) -> dict[str, list[Partition]]:
    """Give each partition to the least loaded member that reads its topic."""
    hands: dict[str, list[Partition]] = {member: [] for member in sorted(members)}
    for topic in sorted(set(itertools.chain(*members.values()))):
        readers = [member for member in hands if topic in members[member]]
        for number in range(max(members[member][topic] for member in readers)):
            hands[min(readers, key=lambda each: len(hands[each]))].append(Partition(topic, number))
    return hands


class Membership:
    """`inputs` gives each input topic's number of partitions, afresh."""

    def __init__(self, cluster: Cluster, inputs: Callable[[], Awaitable[dict[str, int]]]) -> None:
        self._cluster = cluster
        self._inputs = inputs
        self._group = cluster.config.group
        self._session = cluster.config.session_timeout
        self._member = ""
        self._leader = False
        self._heard: float | None = None
        self._failure: str | None = None

    def leads(self) -> bool:
        return self._leader and time.monotonic() - (self._heard or 0) < self._session

    def trouble(self) -> str | None:
        if self._heard is None:
            return f"joining the Kafka group {self._group}"
        if time.monotonic() - self._heard > self._session / 2:
            return self._failure or f"waiting for Kafka and the other replicas of {self._group}"
        return self._failure

    async def join(self) -> Term:
        while True:
            widths = await self._inputs()
            # The sizes are part of what a member asks for, so that a change starts a rebalance.
            sizes = json.dumps(widths, sort_keys=True).encode()
            wish = ConsumerProtocolMemberMetadata(0, sorted(widths), sizes).encode()
            times = (int(self._session * 1000), _REBALANCE_SECONDS * 1000)
            joined = await self._ask(
                JoinGroupRequest(
                    self._group, *times, self._member, None, "consumer", [(_PROTOCOL, wish)]
                ),
                _REBALANCE_SECONDS,
            )
            if joined.error_code in {Code.NONE, Code.MEMBER_ID_REQUIRED}:
                self._member = joined.member_id
            if joined.error_code:
                continue
            self._leader = joined.leader_id == self._member
            committer = Committer(self._group, joined.generation_id, self._member)
            request = SyncGroupRequest(*committer, None, _assignments(joined.members))
            synced = await self._ask(request, _REBALANCE_SECONDS)
            if not synced.error_code:
                self._heard, self._failure = time.monotonic(), None
                hand = ConsumerProtocolMemberAssignment.decode(synced.member_assignment)
                return Term(committer, [Partition(*each) for each in hand.partitions()], widths)

    async def keep(self, term: Term) -> None:
        """Send heartbeats until cancelled, and end the term when the group or the inputs change."""
        await together([self._beat(term), self._watch(term)])

    async def confirm(self, term: Term) -> None:
        """One heartbeat, which ends the term if the group has moved on."""
        sent = time.monotonic()
        code = (await self._ask(HeartbeatRequest(*term.committer))).error_code
        if code in {Code.NONE, Code.REBALANCE_IN_PROGRESS}:
            self._heard, self._failure = sent, None
        if code:
            term.over.set()

    async def leave(self) -> None:
        """Spares the others a session timeout. It may fail."""
        self._leader = False
        if self._member:
            with contextlib.suppress(LogError, TimeoutError):
                async with asyncio.timeout(_LEAVE_SECONDS):
                    await self._ask(LeaveGroupRequest(self._group, self._member))

    async def _beat(self, term: Term) -> None:
        while True:
            await asyncio.sleep(min(_HEARTBEAT_SECONDS, self._session / 4))
            try:
                await self.confirm(term)
            except LogError as error:
                self._failure = str(error)

    async def _watch(self, term: Term) -> None:
        while True:
            await asyncio.sleep(_WATCH_SECONDS)
            with contextlib.suppress(LogError):  # The heartbeats report an absent cluster.
                if await self._inputs() != term.widths:
                    term.over.set()

    async def _ask(self, request: Any, wait: float = 0) -> Any:
        answer = await self._cluster.ask_coordinator(
            Role.GROUP,
            self._group,
            request,
            f"take part in the group {self._group}",
            expected={*_SUPERSEDED, Code.MEMBER_ID_REQUIRED},
            wait=wait,
        )
        if answer.error_code == Code.UNKNOWN_MEMBER_ID:
            self._member, self._leader = "", False
        return answer


def _assignments(members: list[tuple[Any, ...]]) -> list[tuple[str, bytes]]:
    """Only the leader is told of the members."""
    wishes = {
        member[0]: json.loads(ConsumerProtocolMemberMetadata.decode(member[-1]).user_data)
        for member in members
    }
    return [
        (member, ConsumerProtocolMemberAssignment(0, numbers_by_topic(hand), b"").encode())
        for member, hand in deal(wishes).items()
    ]

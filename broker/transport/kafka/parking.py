"""Keeps the deliveries for a target partition that is down, so that the others can go on.

They are written to a topic of the broker's own, in the transaction that would have delivered them.
When the target is back they are read from there and delivered, again in a transaction. Until the
last of them has gone, newer deliveries for that target are parked behind them, to keep the order.

The topic is compacted, so nothing in it expires. It holds, for each input partition:

- the deliveries. Each has a key of its own, for a tombstone once it is delivered. Two headers are
  added at the end: the delivery's own key, and `[format, input, target]` in JSON;
- an index, `{"format": 1, "targets": [[topic, partition, first offset not yet delivered], ...]}`.

An input partition's committed position points to its index (see positions.py), so the state moves
with the partition from replica to replica. After a failed write it is loaded from there again.
"""

import asyncio
import contextlib
import json
import logging
import secrets
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from broker.routing.delivery import Delivery
from broker.routing.headers import SOURCE, header
from broker.routing.records import PlainRecord, Record, Routed
from broker.transport.kafka.client.admin import Admin, Layout
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import RETRIABLE
from broker.transport.kafka.client.offsets import LATEST, try_offsets_at
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.outbox import Outbox, Outgoing, Parcel
from broker.transport.kafka.positions import ParkedRange
from broker.transport.kafka.reader import read_intact
from broker.transport.log import LogError, Message, Partition, TopicRefused, Unavailable
from broker.transport.topics import Topics

logger = logging.getLogger(__package__)

FORMAT = 1

_KEY, _ROUTE = "xpush-parked-key", "xpush-parked"
_FETCH_BYTES = 1 << 20
# What one transaction reads at most, in search of deliveries to release.
_SCANNED_BYTES = 64 << 20
_PROBE_SECONDS = 1
# A target that looks well and fails again is tried less and less often: each try delays the others.
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 4, 600


@dataclass(slots=True)
class _Backlog:
    """An input partition's parked deliveries. `targets` has the first offset left for each."""

    partition: int
    index_offset: int = -1
    end: int = 0
    targets: dict[Partition, int] = field(default_factory=dict)
    changed: bool = False


class Parking:
    """A transaction calls `release`, writes all but what is `held`, and then calls `store`."""

    def __init__(self, cluster: Cluster, admin: Admin, topics: Topics) -> None:
        self._cluster = cluster
        self._admin = admin
        self._topics = topics
        self._backlogs: dict[Partition, _Backlog] = {}
        # The targets that are down, each with the time from which it is probed.
        self._down: dict[Partition, float] = {}
        # For each target, when it last went down and how long it was then left alone.
        self._history: dict[Partition, tuple[float, float]] = {}
        self._released = defaultdict[Partition, list[bytes | None]](list)
        # Of the last transaction.
        self._parked_bytes = self.released_bytes = 0

    def condition(self) -> str | None:
        if not (targets := sorted({t for each in self._backlogs.values() for t in each.targets})):
            return None
        more = f" and {len(targets) - 1} more" if len(targets) > 1 else ""
        return "deliveries for {}:{}{} are parked".format(*targets[0], more)

    def range_of(self, source: Partition) -> ParkedRange | None:
        each = self._backlogs.get(source)
        return ParkedRange(each.partition, each.index_offset, each.end) if each else None

    def held(self, source: Partition) -> Mapping[str, set[int]]:
        """The partitions, by topic, to which this source's new deliveries may not be written."""
        backlog = self._backlogs.get(source)
        held = defaultdict[str, set[int]](set)
        for topic, number in (*self._down, *(backlog.targets if backlog else ())):
            held[topic].add(number)
        return held

    def releasable(self) -> list[Partition]:
        """The sources that have deliveries parked for a target that is back."""
        down = self._down.keys()
        return [source for source, each in self._backlogs.items() if each.targets.keys() - down]

    def mark_down(self, targets: Iterable[Partition]) -> None:
        now, oldest = time.monotonic(), time.monotonic() - 2 * _LONGEST_RETRY_SECONDS
        self._history = {each: last for each, last in self._history.items() if last[0] > oldest}
        for target in targets:
            pause = 0.0
            if (last := self._history.get(target)) and self._looks_writable(target):
                pause = min(max(4 * last[1], _FIRST_RETRY_SECONDS), _LONGEST_RETRY_SECONDS)
            self._history[target] = now, pause
            self._down[target] = now + pause

    async def load(self, ranges: Mapping[Partition, ParkedRange]) -> None:
        """Forget the state of earlier transactions, and read that which is committed."""
        known = {target for each in self._backlogs.values() for target in each.targets}
        backlogs = {}
        for source, (partition, index_offset, end) in ranges.items():
            if targets := await self._read_index(source, partition, index_offset):
                backlogs[source] = _Backlog(partition, index_offset, end, targets)
                self._down = dict.fromkeys(targets.keys() - known, 0.0) | self._down
        self._backlogs = backlogs
        self._released.clear()

    async def watch(self, recovered: asyncio.Event) -> None:
        """Probe the targets that are down, until cancelled."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            due = {each: at for each, at in self._down.items() if at <= time.monotonic()}
            with contextlib.suppress(LogError):
                for target in await self._probe(list(due)) if due else ():
                    if self._down.get(target) == due[target]:
                        del self._down[target]
                        logger.info("%s:%d is back", *target)
                        recovered.set()

    async def release(self, sources: Iterable[Partition], size: int) -> dict[Partition, Routed]:
        """Take the oldest deliveries of those sources for targets that are back.

        It takes about `size` bytes, and twice what was last parked, so as to gain on new ones.
        """
        self.released_bytes = 0
        results = defaultdict[Partition, Routed](lambda: Routed(self._topics.dead_letters))
        by_partition = defaultdict[int, dict[tuple[Partition, Partition], int]](dict)
        for source in set(sources).intersection(self.releasable()):
            backlog = self._backlogs[source]
            for target in backlog.targets.keys() - self._down.keys():
                by_partition[backlog.partition][source, target] = backlog.targets[target]
        for number, starts in by_partition.items():
            reached = await self._scan(number, starts, size + 2 * self._parked_bytes, results)
            for (source, target), start in starts.items():
                backlog = self._backlogs[source]
                backlog.changed |= reached > start
                backlog.targets[target] = max(start, reached)
                if reached >= backlog.end:
                    del backlog.targets[target]
        return results

    async def store(
        self, producer: Producer, parcels: Iterable[tuple[Partition, str, Parcel]], deadline: float
    ) -> bool:
        """Park what was withheld from each source's parcel for a topic, and update the indexes.

        What is too large or too late to park is refused in its parcel. Returns False if late.
        """
        withheld = [each for each in parcels if each[2].withheld]
        self._parked_bytes = 0
        if not withheld and not any(each.changed for each in self._backlogs.values()):
            return True
        topic, config = self._topics.parked, self._cluster.config
        if await self._cluster.locate([topic]):
            layout = Layout(config.input_partitions, {"cleanup.policy": "compact"})
            await self._admin.create([topic], layout)
        outbox, added = Outbox(self._cluster, self._admin, producer), []
        for source, name, parcel in withheld:
            backlog = _Backlog(parcel.hint % max(1, self._cluster.partition_count(topic)))
            backlog = self._backlogs.setdefault(source, backlog)
            for number, indexes in parcel.withheld.items():
                target = Partition(name, number)
                records = _wrap([parcel.messages[at] for at in indexes], source, target)
                self._parked_bytes += sum(len(each.value or b"") for each in records)
                added.append(
                    (backlog, target, parcel, outbox.add(topic, records, backlog.partition))
                )
        if not (in_time := await outbox.write(keyed=False, deadline=deadline)):
            outbox.refuse_the_rest(Unavailable("its partition is down, and parking took too long"))
        for backlog, target, parcel, parked in added:
            for index, reason in parked.refused.items():
                if isinstance(reason, TopicRefused):
                    raise reason
                parcel.refused[parcel.withheld[target.partition][index]] = reason
            backlog.changed |= target not in backlog.targets
            if places := parked.places():
                backlog.targets.setdefault(target, places[0][1])
                backlog.end = max(backlog.end, places[-1][1] + 1)
        await self._write_indexes(producer)
        return in_time

    async def _write_indexes(self, producer: Producer) -> None:
        """Each after the tombstones of the deliveries that it no longer lists."""
        outbox, parcels = Outbox(self._cluster, self._admin, producer, strict=True), {}
        for source, backlog in self._backlogs.items():
            if backlog.changed:
                rows = [(*target, start) for target, start in backlog.targets.items()]
                value = json.dumps({"format": FORMAT, "targets": rows}).encode() if rows else None
                records = [Message(None, key) for key in self._released.pop(source, ())]
                records.append(Message(value, _index_key(source)))
                parcels[source] = outbox.add(self._topics.parked, records, backlog.partition)
        await outbox.write(keyed=False, hurry=True)
        for source, parcel in parcels.items():
            backlog = self._backlogs[source]
            backlog.index_offset, backlog.changed = parcel.places()[-1][1], False
            if not backlog.targets:
                del self._backlogs[source]
                logger.info("the deliveries parked from %s:%d are written", *source)

    async def _read_index(self, source: Partition, number: int, start: int) -> dict[Partition, int]:
        """Without transactions, a later index may have replaced the one at `start`."""
        partition, backoff = Partition(self._topics.parked, number), self._cluster.backoff()
        while True:
            chunk = await read_intact(self._cluster, partition, start, _FETCH_BYTES)
            for record in chunk.records:
                if record.key == _index_key(source):
                    index = json.loads(record.value) if record.value else {"targets": ()}
                    return {Partition(topic, each): at for topic, each, at in index["targets"]}
            if chunk.end == start:
                await backoff.wait(
                    Unavailable(f"cannot read the topic {partition.topic} to its end")
                )
            start = chunk.end

    async def _scan(
        self,
        number: int,
        starts: Mapping[tuple[Partition, Partition], int],
        size: int,
        results: Mapping[Partition, Routed],
    ) -> int:
        """Add these sources' deliveries for these targets to `results`. Returns how far it got."""
        partition, at = Partition(self._topics.parked, number), min(starts.values())
        end, scanned = max(self._backlogs[source].end for source, _ in starts), 0
        while at < end and scanned < _SCANNED_BYTES:
            chunk = await read_intact(self._cluster, partition, at, _FETCH_BYTES)
            if chunk.end == at:
                await asyncio.sleep(0.01)  # A transaction's marker is yet to be written.
                break
            for record in chunk.records:
                if not record.headers or record.headers[-1][0] != _ROUTE:
                    continue
                _, source, target = json.loads(record.headers[-1][1] or b"")
                source, target = Partition(*source), Partition(*target)
                start = starts.get((source, target))
                if start is None or not start <= record.offset < self._backlogs[source].end:
                    continue
                results[source].deliveries.setdefault(target.topic, []).append(_unwrap(record))
                self._released[source].append(record.key)
                self.released_bytes += chunk.size // len(chunk.records)
                if self.released_bytes >= size:
                    return record.offset + 1
            at, scanned = chunk.end, scanned + chunk.size
        return at

    async def _probe(self, targets: Sequence[Partition]) -> list[Partition]:
        """Those that can be written again, or whose topic is gone, which makes dead letters."""
        cluster = self._cluster
        codes = await cluster.look_up({topic for topic, _ in targets})
        ready = [
            each
            for each in targets
            if codes[each.topic] not in RETRIABLE
            and each.partition >= cluster.partition_count(each.topic)
        ]
        led = [each for each in targets if cluster.leader(each) >= 0]
        answering, _ = await try_offsets_at(cluster, led, LATEST)
        needed: dict[str, str | None] = {}
        for topic in {each.topic for each in answering if not self._looks_writable(each)}:
            name = "min.insync.replicas"
            needed[topic] = (await self._admin.settings(topic, name)).get(name)
        for each in answering:
            _, _, _, replicas, in_sync = cluster.state(each)
            majority = len(replicas) // 2 + 1
            if len(in_sync) >= min(int(needed.get(each.topic) or majority), len(replicas)):
                ready.append(each)
        return ready

    def _looks_writable(self, target: Partition) -> bool:
        state = self._cluster.state(target)
        return state.leader >= 0 and len(state.in_sync) == len(state.replicas)


def _index_key(source: Partition) -> bytes:
    return "index/{}:{}".format(*source).encode()


def _wrap(deliveries: Sequence[Outgoing], source: Partition, target: Partition) -> list[Message]:
    route, token = (_ROUTE, json.dumps([FORMAT, source, target]).encode()), secrets.token_hex(8)
    return [
        Message(each.value, f"{token}/{number}".encode(), (*each.headers, (_KEY, each.key), route))
        for number, each in enumerate(deliveries)
    ]


def _unwrap(record: Record) -> Delivery:
    *headers, (_, key), _ = record.headers
    # Should it become a dead letter, that takes its place among the others by the input's offset.
    offset = (header(headers, SOURCE) or "").rpartition(":")[2]
    place = (record.topic, record.partition, int(offset) if offset.isdecimal() else 0)
    source = PlainRecord(*place, record.timestamp, key, record.value, headers)
    return Delivery(source, key, record.value or b"", tuple(headers), ())

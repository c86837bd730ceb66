"""Which topics are inputs now, and how many partitions each has."""

import asyncio
import math
import time
from collections.abc import Iterable, Mapping

from broker.transport.kafka.client.admin import Admin
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.log import TopicRefused
from broker.transport.topics import Topics

# A pattern needs a list of all topics, which a large cluster is asked for less often. So are the
# partitions of the topics that match, if they are many.
_LISTED_PARTITIONS_A_SECOND = 5000
_LONGEST_PAUSE_SECONDS = 60


class Inputs:
    def __init__(self, cluster: Cluster, admin: Admin, topics: Topics) -> None:
        self._cluster = cluster
        self._admin = admin
        self._topics = topics
        self._verdicts: dict[str, bool] = {}
        self._matching: list[str] = []
        self._list_again_at = self._look_up_again_at = -math.inf
        self.trouble: str | None = None

    async def names(self) -> list[str]:
        if self._topics.input_pattern is not None and time.monotonic() >= self._list_again_at:
            counts = await self._cluster.list_topics()
            await asyncio.to_thread(self._match, counts)
            self._list_again_at, self._look_up_again_at = _next_time(counts.values()), -math.inf
        return sorted({*self._topics.inputs, *self._matching})

    async def partition_counts(self) -> dict[str, int]:
        """Afresh, unless a pattern matches thousands. A named input that is missing is created."""
        try:
            await self._admin.create(self._topics.inputs)
            self.trouble = None
        except TopicRefused as error:
            self.trouble = str(error)  # The other inputs go on.
        names = await self.names()
        if self._matching and time.monotonic() >= self._look_up_again_at:
            await self._cluster.look_up(self._matching)
            self._look_up_again_at = _next_time(map(self._cluster.partition_count, self._matching))
        return {name: count for name in names if (count := self._cluster.partition_count(name))}

    def _match(self, counts: Mapping[str, int]) -> None:
        known, is_input = self._verdicts, self._topics.is_input
        self._verdicts = {name: known[name] if name in known else is_input(name) for name in counts}
        self._matching = [name for name, verdict in self._verdicts.items() if verdict]


def _next_time(partition_counts: Iterable[int]) -> float:
    pause = sum(partition_counts) // _LISTED_PARTITIONS_A_SECOND
    return time.monotonic() + min(pause, _LONGEST_PAUSE_SECONDS)

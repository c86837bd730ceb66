"""Creating and deleting topics, reading their settings, and making sure that one is missing."""

import logging
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.cluster import Cluster, Row
from broker.transport.kafka.client.codes import RETRIABLE, Code, Rejected, meaning
from broker.transport.kafka.client.tasks import Backoff
from broker.transport.log import TopicRefused
from broker.transport.topics import Topics

logger = logging.getLogger(__package__)

_CLUSTER_DEFAULT = -1
# Room for a key, the sender's headers and ours, beside a message of the largest size.
_HEADROOM_BYTES = 256 << 10
# How long a broker may take to hear of a new topic, where the controller cannot be asked.
_PROPAGATION_SECONDS = 2


class Layout(NamedTuple):
    """How to create a topic. The `preferred` settings are left out if the cluster refuses them."""

    partitions: int | None = None
    required: Mapping[str, str] = {}
    preferred: Mapping[str, str] = {}


class Admin:
    def __init__(self, cluster: Cluster, topics: Topics) -> None:
        self._cluster = cluster
        self._topics = topics
        self._missing: set[str] = set()

    async def create(self, names: Collection[str], layout: Layout | None = None) -> None:
        """Create the missing topics and wait until they can be seen."""
        backoff, inputs = self._cluster.backoff(), Layout(self._cluster.config.input_partitions)
        tuned = dict.fromkeys(names, True)
        while wanted := {n: c for n, c in (await self._cluster.look_up(tuned)).items() if c}:
            for name, code in wanted.items():
                if code != Code.UNKNOWN_TOPIC_OR_PARTITION and code not in RETRIABLE:
                    raise TopicRefused(f"cannot use the topic {name}: {meaning(code)}")
            tuned = {name: tuned[name] for name in wanted}
            rows = [
                self._row(n, layout or (inputs if self._topics.is_input(n) else Layout()), tuned[n])
                for n in tuned
            ]
            for name, code, text in await self._create(rows):
                if code in {Code.POLICY_VIOLATION, Code.INVALID_CONFIG} and tuned[name]:
                    tuned[name] = False  # Managed clusters bound what may be set.
                elif code and code != Code.TOPIC_ALREADY_EXISTS and code not in RETRIABLE:
                    denied = code == Code.TOPIC_AUTHORIZATION_FAILED
                    reason = " ".join(text.split()) if text and not denied else meaning(code)
                    raise TopicRefused(f"cannot create the topic {name}: {reason}")
                elif not code:
                    logger.info("created the topic %s", name)
            name, code = wanted.popitem()
            await backoff.wait(Rejected(f"create the topic {name}", code))

    async def delete(self, name: str) -> None:
        """Delete a topic, if it exists, and wait until it is no longer seen."""
        cluster, action = self._cluster, f"delete the topic {name}"
        backoff, timeout_ms = cluster.backoff(), int(cluster.config.timeout * 1000)
        while True:
            answer = await cluster.ask_controller(protocol.DELETE_TOPICS, [name], timeout_ms)
            if (code := answer.topics[0].error) not in RETRIABLE:
                break
            await backoff.wait(Rejected(action, code))
        if code and code != Code.UNKNOWN_TOPIC_OR_PARTITION:
            raise TopicRefused(f"cannot {action}: {meaning(code)}")
        backoff = Backoff(_PROPAGATION_SECONDS)
        while not (await cluster.look_up([name]))[name] and not backoff.expired:
            await backoff.pause()

    async def unusable(self, names: Iterable[str]) -> dict[str, int]:
        """Locate topics, and return the error code of each that is denied or does not exist.

        One broker's word is not enough to dead-letter a delivery: it may not have heard of a new
        topic yet. The controller is asked too, by a creation that is only a trial.
        """
        backoff, propagation = self._cluster.backoff(), Backoff(_PROPAGATION_SECONDS)
        names = set(names)
        while True:
            codes = await self._cluster.locate(names)
            self._missing -= names - codes.keys()
            unknown = [name for name in codes if codes[name] == Code.UNKNOWN_TOPIC_OR_PARTITION]
            rows = [self._row(name, Layout(), False) for name in unknown]
            unsure = [name for name in codes if codes[name] in RETRIABLE]
            for name, code, _ in await self._create(rows, trial=True) if rows else ():
                maybe_new = code and not propagation.expired and name not in self._missing
                if code == Code.TOPIC_ALREADY_EXISTS or code in RETRIABLE or maybe_new:
                    unsure.append(name)
            if not unsure:
                self._missing.update(unknown)
                return codes
            await backoff.wait(Rejected(f"find the topic {unsure[0]}", Code.LEADER_NOT_AVAILABLE))

    async def settings(self, topic: str, *names: str) -> dict[str, str]:
        """Empty if they may not be read."""
        answer = await self._cluster.ask_controller(protocol.DESCRIBE_CONFIGS, [(topic, names)])
        return {name: value for name, value in answer.resources[0].settings if value is not None}

    def _row(self, name: str, layout: Layout, tuned: bool) -> Row:
        config = self._cluster.config
        size = {"max.message.bytes": str(config.message_bytes + _HEADROOM_BYTES)}
        settings = {**size, **layout.preferred, **layout.required} if tuned else layout.required
        replicas = config.replication_factor or _CLUSTER_DEFAULT
        return name, layout.partitions or _CLUSTER_DEFAULT, replicas, list(settings.items())

    async def _create(self, rows: list[Row], *, trial: bool = False) -> list[tuple[str, int, str]]:
        timeout_ms = int(self._cluster.config.timeout * 1000)
        answer = await self._cluster.ask_controller(protocol.CREATE_TOPICS, rows, timeout_ms, trial)
        return list(answer.topics)

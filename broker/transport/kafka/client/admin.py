"""Creating topics, reading their settings, and making sure that one is really missing."""

import logging
from collections.abc import Collection, Iterable, Mapping

from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest

from broker.transport.kafka.client.cluster import Cluster, Patience, Row
from broker.transport.kafka.client.codes import PASSING, Code, Rejected, meaning
from broker.transport.log import TopicRefused
from broker.transport.topics import Topics

logger = logging.getLogger(__package__)

_TOPIC_RESOURCE = 2
_CLUSTER_DEFAULT = -1
# Room for a key, the sender's headers and ours, beside a message of the largest size.
_HEADROOM_BYTES = 256 << 10
# How long a broker may take to hear of a new topic, where the controller cannot be asked.
_NEWS_SECONDS = 2
# Small, young segments, since only closed ones are compacted and every start reads the rest.
_JOURNAL_SEGMENTS = {"segment.bytes": str(64 << 20), "segment.ms": str(3600_000)}


class Admin:
    def __init__(self, cluster: Cluster, topics: Topics) -> None:
        self._cluster = cluster
        self._topics = topics
        self._missing: set[str] = set()

    async def create(self, names: Collection[str]) -> None:
        """Create the missing topics and wait until they can be seen."""
        patience = self._cluster.patience()
        tuned = dict.fromkeys(names, True)
        while wanted := _failed(await self._cluster.look_up(tuned)):
            for name, code in wanted.items():
                if code != Code.UNKNOWN_TOPIC_OR_PARTITION and code not in PASSING:
                    raise TopicRefused(f"cannot use the topic {name}: {meaning(code)}")
            tuned = {name: tuned[name] for name in wanted}
            for name, (code, text) in (await self._create(tuned)).items():
                if code in {Code.POLICY_VIOLATION, Code.INVALID_CONFIG} and tuned[name]:
                    tuned[name] = False  # Managed clusters bound what may be set.
                elif code and code != Code.TOPIC_ALREADY_EXISTS and code not in PASSING:
                    denied = code == Code.TOPIC_AUTHORIZATION_FAILED
                    reason = " ".join(text.split()) if text and not denied else meaning(code)
                    raise TopicRefused(f"cannot create the topic {name}: {reason}")
                elif not code:
                    logger.info("created the topic %s", name)
            name, code = wanted.popitem()
            await patience.wait(Rejected(f"create the topic {name}", code))

    async def unusable(self, names: Iterable[str]) -> dict[str, int]:
        """Locate topics, and return the error code of each that is denied or does not exist.

        One broker's word is not enough to dead-letter a delivery: it may not have heard of a new
        topic yet. The controller is asked too, by a creation that is only a trial.
        """
        patience, news = self._cluster.patience(), Patience(_NEWS_SECONDS)
        names = set(names)
        while True:
            codes = await self._cluster.locate(names)
            self._missing -= names - codes.keys()
            unknown = {n: False for n in codes if codes[n] == Code.UNKNOWN_TOPIC_OR_PARTITION}
            trials = await self._create(unknown, trial=True) if unknown else {}
            unsure = [name for name in codes if codes[name] in PASSING]
            for name, (code, _) in trials.items():
                untold = code and not news.spent and name not in self._missing
                if code == Code.TOPIC_ALREADY_EXISTS or code in PASSING or untold:
                    unsure.append(name)
            if not unsure:
                self._missing.update(unknown)
                return codes
            await patience.wait(Rejected(f"find the topic {unsure[0]}", Code.LEADER_NOT_AVAILABLE))

    async def settings(self, topic: str, *names: str) -> dict[str, str]:
        """Empty if they may not be read."""
        request = DescribeConfigsRequest([(_TOPIC_RESOURCE, topic, list(names))])
        answer = await self._cluster.ask_controller(request)
        return {entry[0]: entry[1] for entry in answer.resources[0][4]}

    async def check_journal(self, topic: str) -> None:
        settings = await self.settings(topic, "cleanup.policy", "retention.ms", "retention.bytes")
        bounded = any(settings.get(name) != "-1" for name in ("retention.ms", "retention.bytes"))
        if "delete" in settings.get("cleanup.policy", "") and bounded:
            raise TopicRefused(
                f"the topic {topic} would lose its records: set its cleanup.policy to compact"
            )

    async def _create(
        self, tuned: Mapping[str, bool], *, trial: bool = False
    ) -> dict[str, tuple[int, str | None]]:
        config = self._cluster.config
        rows: list[Row] = []
        for name in tuned:
            partitions = config.input_partitions if self._topics.is_input(name) else None
            required: dict[str, str] = {}
            tuning = {"max.message.bytes": str(config.message_bytes + _HEADROOM_BYTES)}
            if name in {self._topics.subscriptions, self._topics.tallies}:
                partitions, required = 1, {"cleanup.policy": "compact"}
                tuning = {"max.message.bytes": str(2 << 20), **_JOURNAL_SEGMENTS}
            settings = list((required | tuning if tuned[name] else required).items())
            copies = config.replication_factor or _CLUSTER_DEFAULT
            rows.append((name, partitions or _CLUSTER_DEFAULT, copies, [], settings))
        request = CreateTopicsRequest(rows, int(config.timeout * 1000), trial)
        answer = await self._cluster.ask_controller(request)
        return {name: (code, text) for name, code, text in answer.topic_errors}


def _failed(codes: Mapping[str, int]) -> dict[str, int]:
    return {name: code for name, code in codes.items() if code}

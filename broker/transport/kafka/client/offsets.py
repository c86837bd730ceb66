"""Where partitions begin and end, and where a group has got to."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from aiokafka.protocol.commit import OffsetCommitRequest
from aiokafka.protocol.offset import OffsetRequest

from broker.transport.kafka.client.cluster import (
    Cluster,
    Patience,
    Role,
    Row,
    by_partition,
    by_topic,
    first_error,
    numbers_by_topic,
)
from broker.transport.kafka.client.codes import PASSING, Code, Rejected, meaning
from broker.transport.kafka.client.workarounds import FetchOffsets
from broker.transport.log import Partition, Position, TopicRefused

EARLIEST = -2
LATEST = -1
READ_COMMITTED = 1


class Committer(NamedTuple):
    """Who commits a group's positions. The defaults are those of no member, as for a job."""

    group: str
    generation: int = -1
    member: str = ""


async def offsets_at(
    cluster: Cluster, partitions: Collection[Partition], when: int
) -> dict[Partition, int]:
    """`when` is EARLIEST, LATEST or a time; -1 answers a time that no record has reached.

    Unlike a fetch, this is refused by a new leader that does not yet know its partition's end.
    """
    found: dict[Partition, int] = {}
    patience = cluster.patience()
    while True:
        rows = {partition: (when,) for partition in partitions if partition not in found}
        codes = await cluster.locate(topic for topic, _ in rows)
        answers = await cluster.ask_leaders(
            rows, lambda topics: OffsetRequest(-1, READ_COMMITTED, topics)
        )
        failure = None
        for partition, (code, *rest) in answers.items():
            if code:
                failure = read_failure(partition, codes.get(partition.topic) or code)
            else:
                found[partition] = rest[1]
        if not failure:
            return found
        await patience.wait(failure)


def read_failure(partition: Partition, code: int) -> Rejected:
    """Return a failure that may pass, and raise one that will not."""
    action = f"read the topic {partition.topic}"
    if code == Code.TOPIC_AUTHORIZATION_FAILED:
        raise TopicRefused(f"cannot {action}: {meaning(code)}")
    if code not in PASSING and code != Code.UNKNOWN_TOPIC_OR_PARTITION:
        raise Rejected(action, code)
    return Rejected(action, code)


async def committed(
    cluster: Cluster,
    group: str,
    partitions: Collection[Partition] | None = None,
    *,
    settle: float | None = None,
) -> dict[Partition, Position]:
    """A group's positions, each read when no transaction is about to move it.

    With `settle`, one that is still in a transaction after so many seconds is taken as it stands.
    """
    found: dict[Partition, Position] = {}
    action = f"read the positions of the group {group}"
    patience, settling = cluster.patience(), Patience(settle or 0)
    while True:
        topics: list[Row] | None = None
        if partitions is not None:
            topics = [(*each, {}) for each in numbers_by_topic(partitions)]
        request = FetchOffsets(group, topics, settle is None or not settling.spent, {})
        answer = await cluster.ask_coordinator(Role.GROUP, group, request, action)
        partitions = []
        for partition, (offset, _, note, code, _) in by_partition(answer.topics).items():
            if code == Code.UNSTABLE_OFFSET_COMMIT:
                partitions.append(partition)
            elif code:
                raise Rejected(action, code)
            elif offset >= 0:
                found[partition] = Position(offset, note or "")
        if not partitions:
            return found
        await patience.wait(Rejected(action, Code.UNSTABLE_OFFSET_COMMIT))


async def commit(
    cluster: Cluster, committer: Committer, positions: Mapping[Partition, Position]
) -> None:
    """Outside any transaction."""
    await send_commit(cluster, committer, OffsetCommitRequest(*committer, -1, by_topic(positions)))


async def send_commit(cluster: Cluster, committer: Committer, request: Any) -> None:
    await cluster.ask_coordinator(
        Role.GROUP,
        committer.group,
        request,
        f"commit the positions of the group {committer.group}",
        code=lambda answer: first_error(answer.topics),
        repeatable=False,
    )

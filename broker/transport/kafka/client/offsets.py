"""Where partitions begin and end, and where a group has got to."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.cluster import (
    Cluster,
    Role,
    by_partition,
    by_topic,
    first_error,
    numbers_by_topic,
)
from broker.transport.kafka.client.codes import RETRIABLE, Code, Rejected, meaning
from broker.transport.kafka.client.schema import Api
from broker.transport.kafka.client.tasks import Backoff
from broker.transport.log import Partition, TopicRefused

EARLIEST = -2
LATEST = -1


class GroupMember(NamedTuple):
    """Who commits a group's offsets. The defaults are those of no member, as for a job."""

    group: str
    generation: int = -1
    member: str = ""


class Commit(NamedTuple):
    """The next offset to read, the leader epoch of the record before it, and free text."""

    offset: int
    epoch: int = -1
    metadata: str = ""


async def try_offsets_at(
    cluster: Cluster, partitions: Collection[Partition], when: int, *, committed: bool = True
) -> tuple[dict[Partition, int], dict[Partition, int]]:
    """One attempt. Returns the offsets that were found, and the others' error codes."""
    codes = await cluster.locate(topic for topic, _ in partitions)
    rows = dict.fromkeys(partitions, (when,))
    found, errors = {}, {}
    for each, answer in (await cluster.ask_leaders(protocol.LIST_OFFSETS, rows, committed)).items():
        if answer.error:
            errors[each] = codes.get(each.topic) or answer.error
        else:
            found[each] = answer.offset
    return found, errors


async def offsets_at(
    cluster: Cluster, partitions: Collection[Partition], when: int, *, committed: bool = True
) -> dict[Partition, int]:
    """`when` is EARLIEST, LATEST or a time; -1 answers a time that no record has reached.

    LATEST stops at the first open transaction, unless `committed` is false. Unlike a fetch, this is
    refused by a new leader that does not yet know its partition's end.
    """
    offsets: dict[Partition, int] = {}
    backoff = cluster.backoff()
    while True:
        found, errors = await try_offsets_at(cluster, partitions, when, committed=committed)
        offsets |= found
        if not errors:
            return offsets
        failures = [read_failure(partition, code) for partition, code in errors.items()]
        await backoff.wait(failures[0])
        partitions = errors


def read_failure(partition: Partition, code: int) -> Rejected:
    """Return a failure that may pass, and raise one that will not."""
    action = f"read the topic {partition.topic}"
    if code == Code.TOPIC_AUTHORIZATION_FAILED:
        raise TopicRefused(f"cannot {action}: {meaning(code)}")
    if code not in RETRIABLE and code != Code.UNKNOWN_TOPIC_OR_PARTITION:
        raise Rejected(action, code)
    return Rejected(action, code)


async def try_committed(
    cluster: Cluster, group: str, partitions: Collection[Partition] | None, *, stable: bool
) -> tuple[dict[Partition, Commit], list[Partition]]:
    """A group's commits. With `stable`, those that a transaction may move are listed instead."""
    action = f"read the positions of the group {group}"
    exact = stable and cluster.config.exactly_once
    api = protocol.STABLE_OFFSET_FETCH if exact else protocol.OFFSET_FETCH
    topics = None if partitions is None else numbers_by_topic(partitions)
    answer = await cluster.ask_coordinator(Role.GROUP, group, api, (group, topics, stable), action)
    found, unstable = {}, []
    for partition, row in by_partition(answer).items():
        if row.error == Code.UNSTABLE_OFFSET_COMMIT:
            unstable.append(partition)
        elif row.error:
            raise Rejected(action, row.error)
        elif row.offset >= 0:
            found[partition] = Commit(row.offset, row.epoch, row.metadata or "")
    return found, unstable


async def committed(
    cluster: Cluster,
    group: str,
    partitions: Collection[Partition] | None = None,
    backoff: Backoff | None = None,
) -> dict[Partition, Commit]:
    """A group's commits, each read when no transaction is about to move it."""
    commits: dict[Partition, Commit] = {}
    backoff = backoff or cluster.backoff()
    while True:
        found, partitions = await try_committed(cluster, group, partitions, stable=True)
        commits |= found
        if not partitions:
            return commits
        action = f"read the positions of the group {group}"
        await backoff.wait(Rejected(action, Code.UNSTABLE_OFFSET_COMMIT))


async def recently_committed(
    cluster: Cluster, group: str, partitions: Collection[Partition], seconds: float
) -> dict[Partition, Commit]:
    """For an observer, since a busy partition's offset is always in some transaction.

    It waits for the transaction that is open at the call, but for no more than `seconds`.
    """
    commits, waiting = await try_committed(cluster, group, partitions, stable=True)
    if not waiting:
        return commits
    before, _ = await try_committed(cluster, group, waiting, stable=False)
    backoff = Backoff(seconds)
    while waiting:
        await backoff.pause()
        _, unstable = await try_committed(cluster, group, waiting, stable=True)
        found, _ = await try_committed(cluster, group, waiting, stable=False)
        commits |= found
        unmoved = [each for each in unstable if found.get(each) == before.get(each)]
        waiting = [] if backoff.expired else unmoved
    return commits


async def commit(
    cluster: Cluster, member: GroupMember, commits: Mapping[Partition, Commit]
) -> None:
    """Outside any transaction."""
    await send_commit(cluster, member.group, protocol.OFFSET_COMMIT, (*member, by_topic(commits)))


async def send_commit(cluster: Cluster, group: str, api: Api, values: Sequence[object]) -> None:
    action = f"commit the positions of the group {group}"
    await cluster.ask_coordinator(
        Role.GROUP, group, api, values, action, code=first_error, repeatable=False
    )

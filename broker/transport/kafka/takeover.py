"""Taking partitions over from their last owner: its transactions, and its positions.

Each input partition has a series of transactional ids. A replica writes under those of its first
partition, and fences those of all its partitions, which aborts at once what an old owner left open.
That only speeds recovery: it is the group's generation that keeps an old owner from committing.

Two ids are used in turn, so that a transaction need not wait for the markers of the one before.
The rest are spares. An id is stuck for as long as one of its markers is due to a partition that is
down, and then the next is used.
"""

from collections.abc import Sequence

from broker.transport.kafka.client import offsets
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.kafka.client.codes import Code, Rejected
from broker.transport.kafka.client.offsets import Commit
from broker.transport.kafka.client.producer import Producer
from broker.transport.kafka.client.tasks import Backoff, gather
from broker.transport.log import Partition

_IN_TURN = 2
_IDS = 16
# Markers are written in milliseconds. Taking an id for stuck when it is only slow does no harm.
_STUCK_SECONDS = 1


async def take_over(
    cluster: Cluster, group: str, partitions: Sequence[Partition]
) -> tuple[list[Producer], dict[Partition, Commit]]:
    """The producers to write with, and the positions once no transaction can move them."""
    if not cluster.config.exactly_once:
        await (producer := Producer(cluster)).start()
        return [producer], await offsets.committed(cluster, group, partitions)
    own, *others = (_ids(group, partition) for partition in partitions)
    producers: list[Producer] = []
    while len(producers) < _IN_TURN and own:
        count = _IN_TURN - len(producers)
        producers += await _claim(cluster, own[:count], start=True)
        own = own[count:]
    if not producers:
        raise Rejected("start transactions", Code.CONCURRENT_TRANSACTIONS)
    await _claim(cluster, [name for ids in others for name in ids[:_IN_TURN]])
    try:
        commits = await offsets.committed(cluster, group, partitions, Backoff(_STUCK_SECONDS))
    except Rejected as error:
        if error.code != Code.UNSTABLE_OFFSET_COMMIT:
            raise
        # The last owner was using a spare. A transaction begins with its offsets, so it shows.
        await _claim(cluster, [*own, *(name for ids in others for name in ids[_IN_TURN:])])
        commits = await offsets.committed(cluster, group, partitions)
    return producers, commits


def _ids(group: str, partition: Partition) -> list[str]:
    first = f"{group}:{partition.topic}:{partition.partition}"
    return [first, *(f"{first}:{number}" for number in range(1, _IDS))]


async def _claim(cluster: Cluster, ids: Sequence[str], *, start: bool = False) -> list[Producer]:
    """Fence the ids, or also start producers. Returns the producers of those that are not stuck."""

    async def claim(name: str) -> Producer | None:
        producer = Producer(cluster, name)
        try:
            await (producer.start if start else producer.fence)(Backoff(_STUCK_SECONDS))
        except Rejected as error:
            if error.code != Code.CONCURRENT_TRANSACTIONS:
                raise
            return None
        return producer

    return [producer for producer in await gather(map(claim, ids)) if producer]

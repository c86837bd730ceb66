"""What is done about a fetched batch that cannot be read.

One that is too large will always be so, and is passed over. A damaged one may read well from
another broker, so it is waited at, unless the operator says otherwise.
"""

import logging

from broker.transport.kafka.client.batches import Chunk
from broker.transport.kafka.config import KafkaConfig
from broker.transport.log import Damage, Partition, Unavailable

logger = logging.getLogger(__package__)

_REMEMBERED = 10_000


def describe(partition: Partition, chunk: Chunk) -> str:
    assert chunk.bad
    where = f"{partition.topic}:{partition.partition}, offsets {chunk.start} to {chunk.end - 1}"
    return f"cannot read the batch at {where}: {chunk.bad.reason}"


class DamagePolicy:
    def __init__(self, config: KafkaConfig) -> None:
        self._skip_damaged = config.skip_damaged
        self._skipped: dict[tuple[Partition, int], Damage] = {}

    def skipped(self) -> list[Damage]:
        return list(self._skipped.values())

    def skip(self, partition: Partition, chunk: Chunk) -> Damage:
        """Raises Unavailable if the chunk's bad batch may not be passed over."""
        assert chunk.bad
        reason = describe(partition, chunk)
        if not (chunk.bad.too_large or self._skip_damaged):
            raise Unavailable(f"{reason}; XPUSH_KAFKA_SKIP_DAMAGED=true passes over it")
        damage = Damage(*partition, chunk.start, chunk.end)
        if (partition, chunk.end) not in self._skipped and len(self._skipped) < _REMEMBERED:
            self._skipped[partition, chunk.end] = damage
            advice = " (see XPUSH_KAFKA_BATCH_BYTES)" if chunk.bad.too_large else ""
            logger.error("%s%s; passing over it", reason, advice)
        return damage

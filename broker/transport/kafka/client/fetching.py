"""Fetching committed records from given offsets."""

import random
from collections.abc import Mapping

from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.batches import Chunk, unpack
from broker.transport.kafka.client.cluster import Cluster
from broker.transport.log import Partition

# Compressed input may take this many times its fetched size before the rest is left for later.
_EXPANSION = 4


async def fetch(
    cluster: Cluster,
    offsets: Mapping[Partition, int],
    max_bytes: int,
    wait: float,
    epochs: Mapping[Partition, int] | None = None,
) -> dict[Partition, Chunk | int]:
    """One request to each leader. A partition yields a chunk or an error code.

    A leader answers with an error if its epoch is not the one given in `epochs`.
    """
    # A broker fills its answer in the order asked, so no partition may always come last.
    order = random.sample(list(offsets), len(offsets))
    rows = {each: (epochs[each] if epochs else -1, offsets[each], max_bytes) for each in order}
    answers = await cluster.ask_leaders(
        protocol.FETCH, rows, int(wait * 1000), max_bytes, wait=wait
    )
    results: dict[Partition, Chunk | int] = {}
    budget, limit = max_bytes * _EXPANSION, cluster.config.batch_limit
    for partition in order:
        answer, start = answers[partition], offsets[partition]
        if answer.error:
            results[partition] = answer.error
            continue
        data, aborted = answer.records or b"", answer.aborted or ()
        chunk = unpack(data, partition, start, aborted, budget=budget, batch_limit=limit)
        if chunk.bad:
            chunk.end = max(start + 1, min(chunk.end, answer.high_watermark))
        results[partition] = chunk
        budget -= chunk.size
    return results

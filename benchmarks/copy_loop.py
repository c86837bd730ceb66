"""The yardstick for end_to_end.py: aiokafka copying a topic in transactions, reading no XML.

    python -m benchmarks.copy_loop SERVERS GROUP SOURCE TARGET...

It is as quick as we could make it: whole batches in, `send_batch` out, and the next fetch under
way during each commit. With several targets, records are dealt out among them.
"""

import asyncio
import sys
from collections.abc import Sequence

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord

_BATCH_BYTES = 1_000_000
_FETCH_BYTES = 16 << 20


async def send(producer: AIOKafkaProducer, topic: str, records: Sequence[ConsumerRecord]) -> None:
    acknowledgements, batch = [], producer.create_batch()
    for record in records:
        key, value, headers = record.key, record.value, list(record.headers)
        if batch.append(key=key, value=value, headers=headers, timestamp=None) is None:
            acknowledgements.append(await producer.send_batch(batch, topic, partition=0))
            batch = producer.create_batch()
            batch.append(key=key, value=value, headers=headers, timestamp=None)
    if records:
        acknowledgements.append(await producer.send_batch(batch, topic, partition=0))
    await asyncio.gather(*acknowledgements)


async def copy(servers: str, group: str, source: str, *targets: str) -> None:
    consumer = AIOKafkaConsumer(
        source,
        bootstrap_servers=servers,
        group_id=group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_bytes=_FETCH_BYTES,
        max_partition_fetch_bytes=_FETCH_BYTES,
    )
    producer = AIOKafkaProducer(
        bootstrap_servers=servers, transactional_id=group, max_batch_size=_BATCH_BYTES
    )
    async with consumer, producer:
        await asyncio.gather(*map(producer.partitions_for, targets))
        while True:
            if not (fetched := await consumer.getmany(timeout_ms=1000)):
                continue
            records = [record for each in fetched.values() for record in each]
            async with producer.transaction():
                step = len(targets)
                await asyncio.gather(
                    *(send(producer, topic, records[n::step]) for n, topic in enumerate(targets))
                )
                ends = {partition: each[-1].offset + 1 for partition, each in fetched.items()}
                await producer.send_offsets_to_transaction(ends, group)


if __name__ == "__main__":
    asyncio.run(copy(*sys.argv[1:]))

"""The yardstick for end_to_end.py: aiokafka copying a topic in transactions, reading no XML.

    python -m benchmarks.copy_loop SERVERS GROUP SOURCE COPIES TARGET...

It is as quick as we could make it: whole batches in, `send_batch` out, and the next fetch under
way during each commit. It writes COPIES records for each that it reads, which may be a fraction,
and deals them out among the targets. With `plain` for COPIES it is the yardstick for latency: it
starts at the end, and sends each new record on at once, in no transaction.
"""

import asyncio
import itertools
import math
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


async def copy(servers: str, group: str, source: str, copies: str, *targets: str) -> None:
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
            records = (records * math.ceil(float(copies)))[: round(len(records) * float(copies))]
            async with producer.transaction():
                step = len(targets)
                await asyncio.gather(
                    *(send(producer, topic, records[n::step]) for n, topic in enumerate(targets))
                )
                ends = {partition: each[-1].offset + 1 for partition, each in fetched.items()}
                await producer.send_offsets_to_transaction(ends, group)


async def forward(servers: str, group: str, source: str, _: str, *targets: str) -> None:
    consumer = AIOKafkaConsumer(source, bootstrap_servers=servers, group_id=group)
    producer = AIOKafkaProducer(bootstrap_servers=servers, max_batch_size=_BATCH_BYTES)
    async with consumer, producer:
        await asyncio.gather(*map(producer.partitions_for, targets))
        print("ready", flush=True)
        turns = itertools.cycle(targets)
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    await producer.send(next(turns), record.value, record.key)


if __name__ == "__main__":
    asyncio.run((forward if sys.argv[4] == "plain" else copy)(*sys.argv[1:]))

"""The service on the embedded log, with the end-to-end benchmark's subscriptions and messages.

    python -m benchmarks.embedded [--subscriptions N] [--messages N]

The peer is a bare SQLite loop that reads no XML, with the same syncs to disk.
"""

import argparse
import asyncio
import gc
import sqlite3
import sys
import tempfile
import time
from collections.abc import Awaitable, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import TypeVar

from benchmarks.measuring import figure, print_table
from benchmarks.messages import NAMESPACES, Workload
from broker.service import Message, Service, Subscription
from broker.transport.embedded import EmbeddedLog

T = TypeVar("T")

BATCH = 4000
PUBLISHED = 3000
PUBLISHERS = 64


async def timed(work: Awaitable[T]) -> tuple[float, T]:
    start = time.perf_counter()
    result = await work
    return time.perf_counter() - start, result


def bare_rates(folder: Path, values: Sequence[bytes]) -> tuple[float, float]:
    """Messages a second: committed one at a time, and copied to another table in batches."""
    with closing(sqlite3.connect(folder / "bare.sqlite")) as db:
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "CREATE TABLE input (value); CREATE TABLE output (value);"
        )
        start = time.perf_counter()
        for value in values[:PUBLISHED]:
            with db:
                db.execute("INSERT INTO input VALUES (?)", (value,))
        singly = PUBLISHED / (time.perf_counter() - start)
        with db:
            db.executemany("INSERT INTO input VALUES (?)", zip(values[PUBLISHED:]))
        start = time.perf_counter()
        for first in range(0, len(values), BATCH):
            rows = db.execute("SELECT value FROM input WHERE rowid > ? LIMIT ?", (first, BATCH))
            with db:
                db.executemany("INSERT INTO output VALUES (?)", rows.fetchall())
        return singly, len(values) / (time.perf_counter() - start)


async def ready(service: Service) -> None:
    await service.start()
    while service.trouble():
        await asyncio.sleep(0.005)


async def routed(log: EmbeddedLog, count: int) -> None:
    while sum(each.offset for each in (await log.positions()).values()) < count:
        await asyncio.sleep(0.005)


async def publish(service: Service, values: Sequence[bytes], publishers: int) -> float:
    async def one(share: Sequence[bytes]) -> None:
        for value in share:
            await service.messages.publish([Message(value)])

    seconds, _ = await timed(
        asyncio.gather(*(one(values[n::publishers]) for n in range(publishers)))
    )
    return len(values) / seconds


async def replayed(service: Service, id: str) -> int:
    job = await service.replays.start(id)
    while job.state == "running":
        await asyncio.sleep(0.01)
        job = await service.replays.get(job.id)
    return job.scanned


async def previewed(service: Service, xpath: str) -> int:
    while not (preview := await service.preview(xpath, namespaces=NAMESPACES)).complete:
        pass
    return preview.scanned


async def prepare(folder: Path, workload: Workload, count: int) -> float:
    """Store the subscriptions and a backlog. Returns the seconds that the bulk call took."""
    subscriptions = [
        Subscription(each.id, each.xpath(), f"out.{each.topic}", NAMESPACES)
        for each in workload.watches()
    ]
    async with Service(EmbeddedLog(folder)) as service:
        seconds, _ = await timed(service.subscriptions.put_all(subscriptions))
    log = EmbeddedLog(folder)
    await log.open()
    messages = (Message(each.xml()) for each in workload.payments(count))
    while batch := list(islice(messages, BATCH)):
        await log.append("xml.in", batch)
    await log.close()
    return seconds


async def rates(
    service: Service, log: EmbeddedLog, folder: Path, workload: Workload, count: int
) -> None:
    routing, _ = await timed(routed(log, count))
    found = sum(each.records for each in await service.messages.topics() if each.kind == "output")
    if found != (due := workload.deliveries(workload.payments(count))):
        sys.exit(f"{found:,} deliveries, where {due:,} were due")
    values = [each.xml() for each in workload.payments(count)]
    singly = await publish(service, values[:PUBLISHED], 1)
    together = await publish(service, values[: 10 * PUBLISHED], PUBLISHERS)
    bare_singly, bare_copy = await asyncio.to_thread(bare_rates, folder, values)
    rows = (
        (f"Routing a backlog, {due / count:.2f} deliveries a message", count / routing, bare_copy),
        ("Publishing and routing, one caller", singly, bare_singly),
        (f"Publishing and routing, {PUBLISHERS} callers", together, bare_singly),
    )
    print_table(
        ("Work", "Messages a second", "Bare SQLite", "Ratio"),
        ((name, *map(figure, (rate, bare, rate / bare))) for name, rate, bare in rows),
    )


async def waits(service: Service) -> dict[str, float]:
    """The seconds that other calls take."""
    seconds = {}
    await service.subscriptions.page()
    seconds["A page of 100 subscriptions"], _ = await timed(service.subscriptions.page(after="s5"))
    seconds["A search of all subscriptions"], _ = await timed(
        service.subscriptions.page(search="de12")
    )
    first, second = (each.xpath() for each in Workload(2, seed=2).watches())
    building, scanned = await timed(previewed(service, first))
    seconds[f"The first preview, which indexes {scanned:,} messages"] = building
    seconds["A later preview, of one account's payments"], _ = await timed(
        previewed(service, second)
    )
    await service.subscriptions.create(Subscription("late", first, "late", NAMESPACES))
    replaying, total = await timed(replayed(service, "late"))
    seconds[f"A replay of {total:,} messages"] = replaying
    return seconds


async def measure(folder: Path, workload: Workload, count: int) -> None:
    bulk = await prepare(folder, workload, count)
    service = Service(log := EmbeddedLog(folder))
    try:
        start_up, _ = await timed(ready(service))
        await rates(service, log, folder, workload, count)
        seconds = {
            f"One bulk call of {workload.subscriptions:,} subscriptions": bulk,
            "From a start with them to ready": start_up,
            **await waits(service),
        }
        print_table(("Call", "Seconds"), ((name, figure(each)) for name, each in seconds.items()))
    finally:
        await service.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("--subscriptions", type=int, default=100_000)
    parser.add_argument("--messages", type=int, default=300_000)
    options = parser.parse_args()
    gc.set_threshold(50_000, 20, 20)  # As `xpush serve` does.
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(measure(Path(folder), Workload(options.subscriptions), options.messages))


if __name__ == "__main__":
    main()

"""Wrote the files beside it, when run with release 0.1.0 (commit 0452790):

    python write.py FOLDER KAFKA

For each log, a JSON file holds what that release reported of its own state. The embedded log's file
is kept whole. For Kafka, the JSON also has every record of the subscriptions and tallies topics.
"""

import asyncio
import gzip
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from api.keys import Grant, Keys
from broker.service import Access, Message, Service, Subscription
from broker.transport.embedded import EmbeddedLog
from broker.transport.kafka import KafkaConfig, KafkaLog
from broker.transport.topics import Topics

NAME = "t-0000000000"
TOPICS = Topics(
    inputs=(f"{NAME}.in",),
    dead_letters=f"{NAME}.dead-letters",
    subscriptions=f"{NAME}.subscriptions",
)
COSTLY = "count(//i[count(following::i[count(preceding::i[count(../i[. > 1]) > 1]) > 1]) > 1]) < 0"


def subscription(id, xpath, **fields):
    return Subscription(id, xpath, f"{NAME}.{id}", **fields)


async def route(service, values):
    before = (await service.statistics()).messages
    # Straight to the log, since publishing would refuse what must become a dead letter.
    await service._log.append(TOPICS.inputs[0], list(map(Message, values)))
    while (await service.statistics()).messages < before + len(list(filter(None, values))):
        await asyncio.sleep(0.02)


def usual(numbers):
    return [b'<m n="%d"><a/><b xmlns="urn:b">%d</b></m>' % (n, n) for n in numbers]


async def fill(service):
    subscriptions, keys = service.subscriptions, Keys(service, "the-admin-key-of-this-script")
    await keys.issue(Grant(name="ann", role="subscriber", topic_prefix=f"{NAME}.ann"))
    await keys.revoke((await keys.issue(Grant(name="bob", role="publisher"))).id)
    await subscriptions.put_all(
        [
            subscription("even", "/m[@n mod 2 = 0]"),
            subscription("part", "/m/p:b", select="/m/p:b/text()", namespaces={"p": "urn:b"}),
            subscription("ordered", "/m[a][*]", ordered=True),
            subscription("replaced", "/never"),
            subscription("deleted", "/m"),
            subscription("slow", COSTLY),
        ]
    )
    ann = Access(owner="ann", topic_prefix=f"{NAME}.ann", inputs=frozenset(TOPICS.inputs))
    await subscriptions.create(subscription("anns", "/m[@n != 'é']"), ann)
    await route(service, [*usual(range(4)), b"<unclosed>", None])
    await route(service, [b"<list>%s</list>" % (b"<i>2</i>" * 400)] * 3)
    await subscriptions.put(subscription("replaced", "/m[@n > 4]"))
    await subscriptions.delete("deleted")
    await subscriptions.get("even")
    # The counts so far go into a snapshot, and those that follow stay deltas.
    await service._tallies.compact(0)
    await subscriptions.create(subscription("late", "/m"))
    await route(service, usual(range(4, 7)))
    job = await service.replays.start("late")
    while (await service.replays.get(job.id)).state == "running":
        await asyncio.sleep(0.02)


async def report(service):
    standings = (await service.subscriptions.page()).items
    return {
        "subscriptions": [each.subscription._asdict() for each in standings],
        "standings": [[each.status, each.matches, each.last_match] for each in standings],
        "statistics": asdict(await service.statistics()),
        "keys": await service.keys.all(),
        "jobs": [asdict(job) for job in await service.replays.all()],
    }


async def records(journal):
    found = [entry async for some in journal.read(0) for entry in some]
    assert [offset for offset, _, _ in found] == list(range(len(found)))
    return [[key, value and value.decode()] for _, key, value in found]


async def write(path, make_log):
    async with Service(make_log()) as service:
        await fill(service)
    async with Service(log := make_log()) as service:
        state = await report(service)
        if isinstance(log, KafkaLog):
            state["journals"] = [await records(log.subscriptions), await records(log.tallies)]
    path.write_text(json.dumps(state) + "\n")


async def main(folder, kafka):
    config = KafkaConfig(servers=(kafka,), group=NAME)
    await write(folder / "kafka.json", lambda: KafkaLog(config, TOPICS))
    with tempfile.TemporaryDirectory() as data:
        await write(folder / "embedded.json", lambda: EmbeddedLog(Path(data), TOPICS))
        packed = gzip.compress(Path(data, "log.sqlite").read_bytes())
    (folder / "log.sqlite.gz").write_bytes(packed)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), sys.argv[2]))

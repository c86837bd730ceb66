"""The subscriptions, keys, jobs and counts that release 0.1.0 stored: see release_0_1/write.py."""

import gzip
import json
from dataclasses import asdict
from pathlib import Path

from broker.transport.topics import Topics
from tests.service.sites import counted, route, values

FOLDER = Path(__file__).parent / "release_0_1"
NAME = "t-0000000000"


async def restore(site):
    """Give the site what the release stored. Returns what the release reported of it."""
    if site.kafka is None:
        site.topics = Topics(
            inputs=(f"{NAME}.in",),
            dead_letters=f"{NAME}.dead-letters",
            subscriptions=f"{NAME}.subscriptions",
        )
        (data := site.folder / "log").mkdir()
        (data / "log.sqlite").write_bytes(gzip.decompress((FOLDER / "log.sqlite.gz").read_bytes()))
        return json.loads((FOLDER / "embedded.json").read_text())
    state = json.loads((FOLDER / "kafka.json").read_text().replace(f"{NAME}.", site.topic("")))
    async with site.opened() as log:
        await log.create_topics([each["topic"] for each in state["subscriptions"]])
        for journal, entries in zip(
            [log.subscriptions, log.tallies], state["journals"], strict=True
        ):
            await journal.append([(key, value and value.encode()) for key, value in entries])
    return state


def as_released(found, released):
    """The fields that the release had, as JSON gives them."""
    return json.loads(json.dumps({name: found[name] for name in released}))


async def test_it_all_opens_and_routing_and_counting_go_on(site, caplog):
    state = await restore(site)
    service = await site.start()
    standings = (await service.subscriptions.page()).items
    for standing, released in zip(standings, state["subscriptions"], strict=True):
        assert as_released(standing.subscription._asdict(), released) == released
    assert [[each.status, each.matches, each.last_match] for each in standings] == state[
        "standings"
    ]
    assert [each.subscription.id for each in standings if each.status == "suspended"] == ["slow"]
    before = state["statistics"]
    assert as_released(asdict(await service.statistics()), before) == before
    assert await service.keys.all() == state["keys"] != {}
    [job], [released] = await service.replays.all(), state["jobs"]
    assert as_released(asdict(job), released) == released

    await route(service, [message := b'<m n="8"><a/><b xmlns="urn:b">eight</b></m>'])
    await counted(service, before["messages"] + 1)
    for old in standings:
        id, topic = old.subscription.id, old.subscription.topic
        assert (await service.subscriptions.get(id)).matches == old.matches + (id != "slow")
        due = {"slow": [], "part": [b"eight"]}.get(id, [message])
        assert (await values(service, topic))[-1:] == due
    assert "not ours" not in caplog.text

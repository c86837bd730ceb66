import asyncio
import random
import threading
import time

import pytest
from lxml import etree

from broker import Index, Limits
from broker.service import Invalid, Message
from broker.transport.embedded import EmbeddedLog, Retention
from tests.kafka.clients import Clients
from tests.routing.test_router import SLOW, WIDE
from tests.service.sites import numbered, publish, route, until


def counts(preview):
    return preview.matched, preview.scanned, preview.behind


@pytest.fixture
def indexed(monkeypatch):
    """The ids that any index is given."""
    ids, add_batch = [], Index.add_batch

    def watched(self, messages):
        messages = list(messages)
        ids.extend(id for id, *_ in messages)
        return add_batch(self, messages)

    monkeypatch.setattr(Index, "add_batch", watched)
    return ids


async def test_a_preview_agrees_with_lxml_over_a_moving_window(site, indexed):
    log, rng, sent = site.log(), random.Random(1), []
    service = await site.start(log, preview_messages=50)
    assert counts(await service.preview("/m")) == (0, 0, 0)
    for size in (30, 30, 1, 70):
        for _ in range(size):
            parts = "".join(f"<a>{rng.randrange(6)}</a>" for _ in range(rng.randrange(3)))
            value = f'<m n="{len(sent)}">{parts}</m>'.encode()
            sent.append(rng.choice([value] * 8 + [None, b"<m>"]))
        await log.append(site.input, [Message(each, b"key") for each in sent[-size:]])
        window = [each for each in sent[-50:] if each not in (None, b"<m>")]
        for xpath in ("/m[a = 3]", "not(//a)", "sum(//a) > 5", "/other"):
            hits = [each for each in window if etree.fromstring(each).xpath(f"boolean({xpath})")]
            preview = await service.preview(xpath, samples=3)
            assert counts(preview) == (len(hits), len(window), 0)
            assert [(each.value, each.key) for each in preview.samples] == [
                (each, b"key") for each in hits[::-1][:3]
            ]
    assert len(indexed) == len(set(indexed))


async def test_previews_at_once_under_traffic_index_each_message_once(embedded, indexed):
    service = await embedded.start()

    async def user():
        for number in range(10):
            receipt, *_ = await publish(service, numbered([number]))
            assert (await service.preview("/m")).matched > receipt.offset

    await asyncio.gather(*(user() for _ in range(4)))
    assert len(indexed) == 40


async def test_since_narrows_the_window_and_a_bad_filter_is_refused(site):
    service = await site.start()
    await publish(service, numbered(range(3)))
    await asyncio.sleep(0.01)
    since = time.time()
    await publish(service, numbered(range(2)))
    assert counts(await service.preview("/m[@n = 1]", since=since)) == (1, 2, 0)
    assert counts(await service.preview("/m[@n = 1]", since=since + 3600)) == (0, 0, 0)
    assert (await service.preview("/m", samples=0)).samples == []
    with pytest.raises(Invalid) as refusal:
        await service.preview("/m[")
    assert refusal.value.position == 3


async def test_the_index_outlives_a_restart_and_is_rebuilt_if_damaged_or_stale(embedded, indexed):
    folder = embedded.folder / "index"

    async def previewed(**options):
        indexed.clear()
        service = await embedded.start(index_folder=folder, **options)
        preview = await service.preview("/m")
        await service._previews.follow_retention()
        await service.stop()
        return preview.matched, len(indexed)

    async with embedded.opened() as log:
        values = ["<m>é</m>".encode("latin-1"), *numbered(range(5))]
        await log.append(embedded.input, list(map(Message, values)))
    assert await previewed() == (5, 6)
    assert await previewed() == (5, 0)
    for file in filter(lambda path: path.is_file(), folder.rglob("*")):
        file.write_bytes(b"?" * file.stat().st_size)
    assert await previewed() == (5, 6)
    (folder / "someone's notes").mkdir()
    assert await previewed(fallback_encoding="latin-1") == (6, 6)
    assert len(list(folder.iterdir())) == 2


async def test_while_the_index_is_behind_the_reply_says_how_far_it_reaches(embedded, monkeypatch):
    monkeypatch.setattr("broker.service.preview.windows._PAGE_RECORDS", 10)
    monkeypatch.setattr("broker.service.preview.previews._WAIT_SECONDS", 0.3)
    log, go_on, stalled = embedded.log(), asyncio.Event(), threading.Event()
    service, read = await embedded.start(log), log.read

    async def slow_read(topic, offsets, limit, wait=0):
        if offsets[0] == 20:
            stalled.set()
            await go_on.wait()
        return await read(topic, offsets, limit, wait)

    log.read = slow_read
    await route(service, numbered(range(25)))
    await service.preview("/m")
    await until(stalled.is_set)
    early = await service.preview("/m")
    assert (counts(early), early.complete) == ((20, 20, 5), False)
    assert early.reaches == early.samples[0].timestamp / 1000
    go_on.set()
    monkeypatch.undo()
    late = await service.preview("/m")
    assert (counts(late), late.complete, late.reaches) == ((25, 25, 0), True, None)


async def test_a_slow_filter_gets_a_partial_answer_that_says_so(embedded, monkeypatch):
    service = await embedded.start(limits=Limits(filter_ms=5))
    await publish(service, [WIDE, WIDE, b"<m/>"])
    assert counts(await service.preview(SLOW)) == (1, 1, 2)
    monkeypatch.setattr("broker.service.preview.previews._WAIT_SECONDS", 0)
    hurried = await service.preview(SLOW)
    assert hurried.scanned + hurried.behind == 3
    assert not hurried.complete


async def test_the_index_follows_retention_with_no_preview(embedded, monkeypatch):
    monkeypatch.setattr("broker.transport.embedded.log._TRIM_SECONDS", 0.02)
    folder = embedded.folder / "index"
    service = await embedded.start(index_folder=folder)
    for number in range(3):
        await route(service, numbered([number]))
    assert (await service.preview("/m")).matched == 3
    await service.stop()

    log = EmbeddedLog(embedded.folder / "log", embedded.topics, Retention(bytes=1))
    service = await embedded.start(log, index_folder=folder)
    await until(lambda: log.database.topics[embedded.input].start == 2)
    await service._previews.follow_retention()
    await service.stop()
    with Index(next(folder.iterdir())) as index:
        assert len(index) == 1


async def test_workers_share_a_folder_and_notice_a_topic_made_again(replicated):
    folder, clients = replicated.folder / "index", Clients(replicated.kafka)
    clients.create(replicated.input, partitions=3)
    workers = [await replicated.start(index_folder=folder) for _ in range(2)]

    async def previews(values):
        await workers[0].messages.publish([Message(each, each) for each in values])
        return [counts(await each.preview("/m[@n < 100]")) for each in workers]

    assert await previews(numbered(range(20))) == [(20, 20, 0)] * 2
    await workers[0]._previews.follow_retention()
    assert len(list(folder.iterdir())) == 6
    await asyncio.gather(*(each.stop() for each in workers))
    clients.delete(replicated.input)
    clients.create(replicated.input, partitions=3)
    workers = [await replicated.start(index_folder=folder)]
    assert await previews(numbered(range(95, 195))) == [(5, 100, 0)]

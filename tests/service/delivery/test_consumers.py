import pytest

from broker.service import Access, Forbidden, Invalid, NotFound, Unavailable
from broker.transport.embedded import EmbeddedLog, Retention
from tests.service.sites import numbered, route, until


async def test_a_cursor_is_kept_across_restarts_and_replicas_with_its_lag(site):
    service = await site.start()
    await service.subscriptions.create(site.subscription("s"))
    for first in (0, 3):
        await route(service, numbered(range(first, first + 3)))
    consumers = service.delivery.consumers
    assert await consumers.cursor(site.out, "app") is None
    reading = await service.messages.read(site.out, limit=2)
    await consumers.put(site.out, "app", reading.next)
    await consumers.put(site.out, "idle", None)
    if site.kafka is None:
        await service.stop()

    other = await site.start()
    consumers = other.delivery.consumers
    assert [(each.name, each.lag) for each in await consumers.all(site.out)] == [
        ("app", 4),
        ("idle", 6),
    ]
    reading = await other.messages.read(site.out, after=await consumers.cursor(site.out, "app"))
    assert [record.value for _, record in reading.items] == numbered(range(2, 6))
    assert (await consumers.put(site.out, "app", reading.next)).lag == 0
    await consumers.delete(site.out, "idle")
    assert await consumers.lags() == {f"{site.out}/app": 0}
    with pytest.raises(NotFound):
        await consumers.get(site.out, "idle")


async def test_a_gap_shows_until_the_consumer_has_moved_past_it(embedded, monkeypatch):
    monkeypatch.setattr("broker.transport.embedded.log._TRIM_SECONDS", 0.02)
    log = EmbeddedLog(embedded.folder, embedded.topics, Retention(bytes=1))
    service = await embedded.start(log)
    consumers = service.delivery.consumers
    await service.subscriptions.create(embedded.subscription("s"))
    assert not (await consumers.put(embedded.out, "app", None)).gap
    for number in range(3):
        await route(service, numbered([number]))
    await until(lambda: log.database.topics[embedded.out].start == 2)
    consumer = await consumers.get(embedded.out, "app")
    reading = await service.messages.read(embedded.out, after=consumer.after)
    assert (consumer.gap, consumer.lag, reading.gap) == (True, 1, True)
    assert not (await consumers.put(embedded.out, "app", reading.next)).gap


async def test_consumers_are_held_to_access_and_quota_and_go_with_their_topic(embedded):
    service = await embedded.start()
    consumers, topic = service.delivery.consumers, embedded.out
    ann = Access(owner="ann", topic_prefix=topic, quota=1)
    await service.subscriptions.create(embedded.subscription("s"), ann)
    await consumers.put(topic, "admins", None)
    for _ in range(2):
        await consumers.put(topic, "a", None, ann)
    refusals = [
        (Forbidden, consumers.put(topic, "b", None, ann)),
        (Forbidden, consumers.put(embedded.input, "a", None, ann)),
        (Forbidden, consumers.get(topic, "a", Access(owner="bob", topic_prefix="bob."))),
        (Invalid, consumers.put(topic, "a/b", None)),
        (Invalid, consumers.put(topic, "a", "0-1")),
        (Invalid, consumers.put(topic, "a", "soon")),
        (NotFound, consumers.put("missing", "a", None)),
    ]
    for kind, call in refusals:
        with pytest.raises(kind):
            await call
    await service.subscriptions.delete("s")
    await service.topic_admin.delete(topic)
    assert await consumers.lags() == {}


async def test_a_cursor_of_a_later_format_is_refused(embedded):
    service = await embedded.start(log := embedded.log())
    await log.consumers.append([("noise", b"\xff"), ("consumers/t/a", b'{"format": 2}')])
    with pytest.raises(Unavailable, match="upgrade"):
        await service.delivery.consumers.cursor(embedded.input, "a")

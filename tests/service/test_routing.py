import asyncio
from dataclasses import replace

import pytest

from broker import Limits, MessageError
from broker.service import Forbidden, Invalid, Message, NotFound, TooLarge
from tests.routing.test_router import SLOW, WIDE
from tests.service.sites import (
    counted,
    drained,
    numbered,
    publish,
    records,
    route,
    text,
    until,
    values,
)


async def test_a_message_reaches_its_subscribers_as_it_was_sent(site):
    service = await site.start()
    await service.subscriptions.create(site.subscription("big", "/m[@n > 1]"))
    await service.subscriptions.create(site.subscription("ids", "/m", "ids", select="/m/@n"))
    latin = '<?xml version="1.0" encoding="ISO-8859-1"?><m n="2">é</m>'.encode("latin-1")
    sent = [Message(b'<m n="1"/>'), Message(latin, b"key", [("a", b"1"), ("a", None)])]
    _, receipt = await service.messages.publish(sent)
    (record,) = await records(service, site.out, 1)
    assert (record.value, record.key) == (latin, b"key")
    assert list(record.headers) == [
        ("a", b"1"),
        ("a", None),
        ("xpush-source", "{}:{}:{}".format(*receipt).encode()),
        ("xpush-subscriptions", b"big"),
        ("xpush-matches", b"1"),
    ]
    assert await values(service, site.topic("ids"), 2) == [b"1", b"2"]
    await until(lambda: service.trouble() is None)


async def test_a_message_published_after_a_call_returns_is_routed_with_its_change(site):
    service = await site.start()
    for number in range(10):
        await service.subscriptions.put(site.subscription("s", f"/m[@n = {number}]"))
        await route(service, numbered([number - 1, number]))
    await service.subscriptions.delete("s")
    await route(service, numbered([9]))
    assert await values(service, site.out, 10) == numbered(range(10))


async def test_bad_input_is_dead_lettered_once_and_all_is_counted_across_a_restart(site):
    log, seen = site.log(), []
    service = await site.start(log, seen.append)
    await service.subscriptions.create(site.subscription("s"))
    await log.append(site.input, [Message(b"{}"), Message(None, b"k"), Message(b"<m/>")])
    await records(service, site.out, 1)
    await service.stop()
    assert sum(each.deliveries for each in seen) == 1
    assert all(0 <= latency < 600 for each in seen for latency in each.latencies)

    service = await site.start()
    await route(service, [b"<m>2</m>"])
    assert await values(service, site.out, 2) == [b"<m/>", b"<m>2</m>"]
    (letter,) = await records(service, site.topics.dead_letters)
    assert letter.value == b"{}"
    assert "JSON" in text(letter, "xpush-error")
    await counted(service, 3)
    totals = await service.statistics()
    assert (totals.messages, totals.deliveries, totals.dead_letters) == (3, 2, 1)
    assert (totals.tombstones, totals.subscriptions, totals.lag) == (1, 1, {site.input: 0})
    standing = await service.subscriptions.get("s")
    assert standing.matches == 2
    assert standing.last_match >= standing.subscription.created


async def test_a_repeat_offender_stays_suspended_until_it_is_replaced(site):
    limits = Limits(filter_ms=5)
    service = await site.start(limits=limits)
    slow = site.subscription("slow", SLOW, "slow")
    await service.subscriptions.put_all([slow, site.subscription("quick")])
    await route(service, [WIDE])
    await counted(service, 1)
    assert (await service.subscriptions.get("slow")).status == "failing"
    await route(service, [WIDE] * 2)
    await service.stop()

    service = await site.start(limits=limits)
    standing = await service.subscriptions.get("slow")
    assert standing.status == "suspended"
    assert "filter_ms" in standing.reason
    assert (await service.subscriptions.page(status="suspended")).total == 1
    await route(service, [WIDE, b"<m><a/></m>"])
    assert len(await records(service, site.out, 5)) == 5
    assert len(await records(service, site.topics.dead_letters)) == 3
    assert (await service.subscriptions.put(slow))[0].status == "active"
    await route(service, [b"<m><b/></m>"])
    assert await values(service, site.topic("slow"), 1) == [b"<m><b/></m>"]


async def test_a_topic_is_read_by_cursor_and_waited_for(site):
    service = await site.start()
    await service.subscriptions.create(site.subscription("s"))
    waiting = asyncio.create_task(service.messages.read(site.out, limit=2, wait=60))
    await route(service, numbered(range(5)))
    first = await waiting
    assert [record.value for _, record in first.items] == numbered(range(len(first.items)))
    await records(service, site.out, 5)
    rest = await service.messages.read(site.out, after=first.items[0][0])
    assert [record.value for _, record in rest.items] == numbered(range(1, 5))
    assert (await service.messages.read(site.out, after=rest.next, wait=0.05)).items == []

    stream = await service.messages.follow(site.out, after=await service.messages.end(site.out))
    await publish(service, numbered([5]))
    assert [record.value for _, record in (await anext(stream)).items] == numbered([5])
    last = asyncio.create_task(anext(stream))
    await asyncio.sleep(0.05)
    service.end_waits()
    assert (await last).items == []
    assert await anext(stream, None) is None

    kinds = {each.name: each.kind for each in await service.messages.topics()}
    assert kinds == {
        site.input: "input",
        site.out: "output",
        site.topics.dead_letters: "dead-letters",
    }


async def test_a_pattern_takes_in_new_inputs_and_sources_tell_them_apart(site):
    orders, alerts = site.topic("from.orders"), site.topic("from.alerts")
    site.topics = replace(site.topics, input_pattern=site.topic("from") + r"\..*")
    service = await site.start()
    await service.subscriptions.create(site.subscription("s", sources=(orders,)))
    await publish(service, numbered([1]), alerts)
    await publish(service, numbered([2]), orders)
    await drained(service)
    assert await values(service, site.out, 1) == numbered([2])


async def test_a_topic_that_has_become_an_input_does_not_loop(embedded):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("s"))
    await service.stop()
    embedded.topics = replace(embedded.topics, inputs=(embedded.input, embedded.out))
    service = await embedded.start()
    await route(service, [b"<m/>"])
    await counted(service, 1)
    assert await records(service, embedded.out) == []
    assert "input" in (await service.subscriptions.get("s")).reason


async def test_what_cannot_be_published_or_read_is_refused_and_nothing_is_stored(embedded):
    service = await embedded.start(limits=Limits(message_bytes=100))
    with pytest.raises(MessageError):
        await publish(service, [b"<m/>", b"<m>"])
    with pytest.raises(TooLarge, match="message_bytes"):
        await publish(service, [WIDE])
    with pytest.raises(Invalid, match="not an input"):
        await publish(service, [b"<m/>"], embedded.topics.dead_letters)
    assert await records(service, embedded.input) == []
    with pytest.raises(NotFound):
        await service.messages.read("missing")
    with pytest.raises(Forbidden):
        await service.messages.read(embedded.topics.subscriptions)
    for cursor in ("x", "0-", "0-١", "0-1", "1-0", "0-" + "9" * 30):
        with pytest.raises(Invalid, match="cursor"):
            await service.messages.read(embedded.input, after=cursor)


async def test_a_dry_run_matches_and_hints_and_delivers_nothing(embedded):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("s"))
    assert (await service.messages.match(b"<m/>")).matched == ["s"]
    assert (await service.messages.match(b"<m/>", xpath="//m")).matched == ["//m"]
    for xpath in (None, "/m"):
        miss = await service.messages.match(b'<m xmlns="urn:x"/>', xpath=xpath)
        assert miss.matched == []
        assert "urn:x" in miss.hints[0]
        with pytest.raises(MessageError):
            await service.messages.match(b"<m>", xpath=xpath)
    assert await records(service, embedded.out) == []

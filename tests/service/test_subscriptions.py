import asyncio
import random
import time
from dataclasses import replace

import pytest

from broker.routing.replicated_state import encode
from broker.service import Access, Conflict, Forbidden, Invalid, NotFound, Unavailable
from tests.kafka.clients import Clients
from tests.service.sites import counted, numbered, records, route, until


async def ids(service, *access, **query):
    listing = await service.subscriptions.page(*access, **query)
    return [each.subscription.id for each in listing.items]


async def live_keys(journal):
    last = {key: value async for entries in journal.read(0) for _, key, value in entries}
    return sorted(key.rpartition("/")[0] for key, value in last.items() if value is not None)


async def test_subscriptions_and_keys_survive_a_restart_and_leave_no_litter(site):
    service = await site.start()
    whole = site.subscription("ü 1", "/p:m", namespaces={"p": "urn:p"}, select="//p:v")
    stored = (await service.subscriptions.create(whole)).subscription
    with pytest.raises(Conflict):
        await service.subscriptions.create(whole)
    bulk = await service.subscriptions.put_all([site.subscription(id) for id in "abc"])
    assert (bulk.created, bulk.replaced) == (3, 0)
    assert (await service.subscriptions.put(site.subscription("a", "/new")))[1] is False
    await service.subscriptions.delete("b")
    await service.keys.put("kept", {"hash": "1"})
    await service.keys.put("revoked", {"hash": "2"})
    assert await service.keys.delete("revoked")
    await until(lambda: not list(service._store.ledger.garbage()))
    await service.stop()

    async with site.opened() as log:
        keys = [key for key in await live_keys(log.subscriptions) if not key.startswith("bulk/")]
    assert keys == ["key/kept", "subscription/a", "subscription/c", "subscription/ü 1"]
    service = await site.start()
    assert await ids(service) == ["a", "c", "ü 1"]
    assert (await service.subscriptions.get("ü 1")).subscription == stored
    assert (await service.subscriptions.get("a")).subscription.xpath == "/new"
    assert await service.keys.all() == {"kept": {"hash": "1"}}
    with pytest.raises(NotFound):
        await service.subscriptions.delete("b")


async def test_of_those_who_create_one_id_at_once_one_succeeds(site):
    replicas = [await site.start() for _ in range(2 if site.kafka else 1)]
    calls = [
        replicas[n % len(replicas)].subscriptions.create(site.subscription("s", f"/m{n}"))
        for n in range(6)
    ]
    outcomes = await asyncio.gather(*calls, return_exceptions=True)
    (winner,) = [each for each in outcomes if not isinstance(each, Conflict)]
    for replica in replicas:
        assert (await replica.subscriptions.get("s")).subscription == winner.subscription


async def test_a_bulk_call_that_is_cut_short_changes_nothing(site, monkeypatch):
    log = site.log()
    service = await site.start(log)
    await service.subscriptions.create(site.subscription("a", "/old"))
    append = log.subscriptions.append

    async def half(entries):
        await append(entries[:2])
        raise Unavailable("cut off")

    with monkeypatch.context() as patch:
        patch.setattr(log.subscriptions, "append", half)
        with pytest.raises(Unavailable):
            await service.subscriptions.put_all([site.subscription(id) for id in "abcd"])
    await service.stop()
    service = await site.start()
    await service._live.prepare()
    await route(service, [b"<m/>"])
    assert await records(service, site.out) == []
    await service._store.sweep(abandoned_after=0)
    await service._live.prepare()
    assert len(service._live._router.filters.engine) == 1
    assert await ids(service) == ["a"]
    assert (await service.subscriptions.get("a")).subscription.xpath == "/old"


async def test_a_record_of_a_newer_release_stops_the_start(site):
    async with site.opened() as log:
        newer = encode({}).replace(b'"format":3', b'"format":99')
        await log.subscriptions.append([("subscription/s/t", newer)])
    with pytest.raises(Unavailable, match="upgrade"):
        await site.start()


async def test_replicas_share_changes_keys_and_counts(replicated):
    one, other = await replicated.start(), await replicated.start()
    for number, (writer, publisher) in enumerate([(one, other), (other, one)] * 2):
        await writer.subscriptions.put(replicated.subscription("s", f"/m[@n = {number}]"))
        await route(publisher, numbered([number]))
        await writer.keys.put("k", {"n": number})
        assert await publisher.keys.get("k") == {"n": number}
    assert len(await records(one, replicated.out, 4)) == 4

    async def both_count_all():
        return [(await each.subscriptions.get("s")).matches for each in (one, other)] == [4, 4]

    await until(both_count_all)


@pytest.mark.parametrize(
    ("change", "field", "reason"),
    [
        *[({"id": id}, "id", "id") for id in ("", "a,b", "a/b", "..", " a", "a\n", "\ud800")],
        ({"id": "x" * 201}, "id", "200"),
        ({"topic": "no spaces"}, "topic", "not a topic name"),
        ({"topic": "__consumer_offsets"}, "topic", "internal"),
        ({"xpath": "/m["}, "xpath", "character"),
        ({"select": "//p:v"}, "select", "p"),
        ({"sources": ()}, "sources", "empty"),
        ({"sources": ("typo",)}, "sources", "not an input"),
        ({"id": "good"}, "id", "item 0"),
    ],
)
async def test_one_bad_item_refuses_them_all(embedded, change, field, reason):
    service = await embedded.start()
    items = [embedded.subscription("good"), embedded.subscription("bad")._replace(**change)]
    with pytest.raises(Invalid, match=reason) as refusal:
        await service.subscriptions.put_all(items)
    assert (refusal.value.index, refusal.value.field) == (1, field)
    assert await ids(service) == []


async def test_inputs_and_internal_topics_cannot_be_subscribed_to(embedded):
    service, topics = await embedded.start(), embedded.topics
    for topic in (embedded.input, topics.dead_letters, topics.subscriptions, topics.tallies):
        with pytest.raises(Invalid):
            await service.subscriptions.create(embedded.subscription("s")._replace(topic=topic))


async def test_pages_follow_changes_and_can_be_searched(embedded):
    service, rng = await embedded.start(), random.Random(1)
    expected = {f"s{n:02}" for n in range(0, 40, 2)}
    await service.subscriptions.put_all([embedded.subscription(id) for id in expected])
    for _ in range(25):
        id = f"s{rng.randrange(40):02}"
        if id in expected and rng.random() < 0.7:
            expected.remove(id)
            await service.subscriptions.delete(id)
        else:
            expected.add(id)
            await service.subscriptions.put(embedded.subscription(id, f"/m{rng.random()}"))
        assert await ids(service) == sorted(expected)
    first = await service.subscriptions.page(limit=7)
    rest = await service.subscriptions.page(after=first.next, limit=len(expected) - 7)
    assert [each.subscription.id for each in first.items + rest.items] == sorted(expected)
    assert (first.total, rest.total, rest.next) == (len(expected), len(expected), None)
    await service.subscriptions.create(embedded.subscription("z", "/Invoice", "other"))
    assert await ids(service, search="INVOICE") == ["z"]
    assert await ids(service, topic=embedded.topic("other")) == ["z"]


async def test_counts_outlive_a_replacement_and_a_snapshot_but_not_a_deletion(site, monkeypatch):
    monkeypatch.setattr("broker.service.state.counter_records._PART_BYTES", 200)
    service = await site.start()
    await service.subscriptions.put_all([site.subscription(f"s{n}") for n in range(20)])
    for total in (3, 6):
        await route(service, numbered(range(3)))
        await counted(service, total)
        await service._counters.compact(after_bytes=0)
    await service.subscriptions.put(site.subscription("s0", "//m"))
    await service.subscriptions.delete("s1")
    await service.subscriptions.create(site.subscription("s1"))
    await route(service, numbered([0]))
    await service.stop()
    service = await site.start()
    listing = await service.subscriptions.page()
    assert [each.matches for each in listing.items] == [7, 1] + [7] * 18
    assert (await service.statistics()).messages == 7


async def test_a_subscriber_is_held_to_its_access(embedded):
    secret = embedded.topic("secret")
    embedded.topics = replace(embedded.topics, inputs=(secret, embedded.input))
    service = await embedded.start()
    subscriptions = service.subscriptions
    # The prefix covers the inputs and the dead letters too, which must not open them.
    ann = Access(
        owner="ann", topic_prefix=embedded.topic(""), inputs=frozenset([embedded.input]), quota=2
    )
    await subscriptions.create(embedded.subscription("admins", topic="admins"))
    mine = await subscriptions.create(embedded.subscription("anns", owner="forged"), ann)
    assert (mine.subscription.owner, mine.subscription.sources) == ("ann", (embedded.input,))
    await route(service, numbered([1]), secret)
    await route(service, numbered([2]), embedded.input)
    assert [each.value for each in await records(service, embedded.out)] == numbered([2])
    assert await ids(service, ann) == ["anns"]
    assert (await service.messages.match(b"<m/>", ann)).matched == ["anns"]
    assert (await service.preview("/m", ann)).matched == 1
    assert service.messages.input_topic(None, ann) == embedded.input

    refused = [
        (NotFound, subscriptions.get("admins", ann)),
        (NotFound, subscriptions.delete("admins", ann)),
        (NotFound, service.replays.start("admins", ann)),
        (NotFound, service.replays.get((await service.replays.start("admins")).id, ann)),
        (Conflict, subscriptions.put(embedded.subscription("admins"), ann)),
        (Conflict, subscriptions.put_all([embedded.subscription("admins")], ann)),
        (Forbidden, subscriptions.put(embedded.subscription("x")._replace(topic="else"), ann)),
        (Forbidden, subscriptions.put(embedded.subscription("x", sources=(secret,)), ann)),
        (Forbidden, subscriptions.put_all([embedded.subscription(id) for id in "xy"], ann)),
        (Forbidden, service.preview("/m", ann, sources=[secret])),
        (Forbidden, service.messages.read("else", ann)),
        (Forbidden, service.messages.read(secret, ann)),
        (Forbidden, service.messages.read(embedded.topics.dead_letters, ann)),
    ]
    for error, call in refused:
        with pytest.raises(error):
            await call
    racing = (subscriptions.create(embedded.subscription(id), ann) for id in "xyz")
    await asyncio.gather(*racing, return_exceptions=True)
    assert len(await ids(service, ann)) == 2
    assert (await subscriptions.put(embedded.subscription("anns")))[0].subscription.owner == "ann"


async def test_matches_that_wait_to_be_shared_keep_their_own_times(embedded, monkeypatch):
    monkeypatch.setattr("broker.service.state.counters._IDS_A_SECOND", 0.01)
    service = await embedded.start()
    await service.subscriptions.put_all([embedded.subscription(n, f"/m[@n = {n}]") for n in "12"])
    await route(service, numbered([1, 2]))
    await counted(service, 2)
    between = time.time()
    await asyncio.sleep(0.01)
    await route(service, numbered([2]))
    await counted(service, 3)
    first, second = (await service.subscriptions.page()).items
    assert (first.matches, second.matches) == (1, 2)
    assert first.last_match <= between < second.last_match


async def test_kafkas_own_compaction_changes_no_subscription(replicated):
    site, clients = replicated, Clients(replicated.kafka)
    topic = site.topics.subscriptions
    eager = {"segment_ms": 50, "min_cleanable_dirty_ratio": 0}
    clients.create(topic, cleanup_policy="compact", **eager)
    log = site.log()
    service = await site.start(log)
    await service.subscriptions.put_all([site.subscription(id) for id in "abc"])
    await service.subscriptions.create(site.subscription("won", "/winner"))
    intruder = site.subscription("", "/intruder").to_fields()
    await log.subscriptions.append(
        [
            ("subscription/won/loser", encode(intruder, new=True)),
            ("subscription/c/never-committed", encode(intruder, bulk=True)),
        ]
    )
    await service.subscriptions.put(site.subscription("a", "/new"))
    await service.subscriptions.delete("b")

    async def compacted():
        await service.keys.put("roll", {})
        keys = [k async for part in reader.subscriptions.read(0) for _, k, value in part if value]
        return "subscription/won/loser" not in keys

    async with site.opened() as reader:
        await until(compacted)
    listing = await (await site.start()).subscriptions.page()
    found = {each.subscription.id: each.subscription.xpath for each in listing.items}
    assert found == {"a": "/new", "c": "/m", "won": "/winner"}

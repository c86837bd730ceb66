import asyncio
import time
from contextlib import asynccontextmanager
from itertools import count

import pytest

from broker import Limits
from broker.service import Invalid, Message, Unavailable
from broker.service.state.boundaries import Checkpoint, _unused
from broker.transport.log import Partition, Position
from tests.kafka.clients import Clients
from tests.routing.test_router import SLOW, WIDE
from tests.service.sites import (
    counted,
    drained,
    ended,
    numbered,
    publish,
    records,
    route,
    text,
    until,
    values,
)

LATIN = "<m>é</m>".encode("latin-1")


def intercept_commits(log, around):
    """Run each commit of a job as `around(commit)`."""
    opened = log.cursor

    class Cursor:
        def __init__(self, cursor):
            self.positions, self._commit = cursor.positions, cursor.commit

        async def commit(self, *arguments):
            await around(lambda: self._commit(*arguments))

    @asynccontextmanager
    async def cursor(job):
        async with opened(job) as real:
            yield Cursor(real)

    log.cursor = cursor


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr("broker.service.replay.runner._PAGE_RECORDS", 10)
    monkeypatch.setattr("broker.service.replay.runner._CLOSE_SECONDS", 0.1)


async def test_replay_and_live_deliveries_meet_exactly_under_traffic(site):
    service, numbers = await site.start(), count()
    await route(service, numbered([next(numbers)]))
    flowing = True

    async def flow():
        while flowing:
            await publish(service, numbered([next(numbers) for _ in range(3)]))

    traffic, names, jobs = asyncio.create_task(flow()), "abcdef", {}
    for name in names:
        await asyncio.sleep(0.03)
        subscription = site.subscription(name, topic=name)
        if name in "ace":
            await service.subscriptions.put_all([subscription])
        else:
            await service.subscriptions.create(subscription)
        if name in "abc":
            jobs[name] = await service.replays.start(name)
    flowing = False
    await traffic
    await drained(service)
    await service._expire()
    await service.stop()

    service, total = await site.start(), next(numbers)
    jobs |= {name: await service.replays.start(name) for name in "def"}
    for name in names:
        job = await ended(service, jobs[name])
        found = await records(service, site.topic(name), total)
        replayed = [each.value for each in found if text(each, "xpush-replay") == job.id]
        live = [each.value for each in found if text(each, "xpush-replay") is None]
        assert replayed + live == numbered(range(total))
        assert (job.state, job.delivered, job.total) == ("done", len(replayed), len(replayed))


async def test_a_backlog_that_is_routed_live_is_not_replayed(site):
    log, routing = site.log(), asyncio.Event()
    run = log.run

    async def held_run(processor):
        await routing.wait()
        await run(processor)

    service = await site.start()
    await route(service, numbered(range(3)))
    await service.stop()
    log.run = held_run
    service = await site.start(log)
    await publish(service, numbered(range(3, 6)))
    await service.subscriptions.create(site.subscription("s"))
    job = await service.replays.start("s")
    await asyncio.sleep(0.2)
    assert (await service.replays.get(job.id)).state == "running"
    routing.set()
    assert (await ended(service, job)).delivered == 3
    assert sorted(await values(service, site.out, 6)) == numbered(range(6))


async def test_since_select_overlap_and_an_unchanged_replacement(site):
    log = site.log()
    service = await site.start(log)
    await publish(service, numbered([1]))
    await asyncio.sleep(0.01)
    since = time.time()
    await log.append(site.input, [Message(b"not XML"), Message(None, b"k")])
    await route(service, numbered([2, 3]))
    subscription = site.subscription("s", "/m[@n != 3]", select="/m/@n")
    await service.subscriptions.create(subscription)
    await route(service, numbered([4]))
    await service.subscriptions.put(subscription)
    job = await ended(service, await service.replays.start("s", since=since))
    assert (job.scanned, job.delivered, job.failed) == (4, 1, 0)
    assert await values(service, site.out, 2) == [b"4", b"2"]
    await ended(service, await service.replays.start("s", overlap=True))
    assert await values(service, site.out, 5) == [b"4", b"2", b"1", b"2", b"4"]
    assert len(await records(service, site.topics.dead_letters)) == 1
    assert [each.delivered for each in await service.replays.all()] == [3, 1]
    with pytest.raises(Invalid):
        await service.replays.start("s", since=float("nan"))


async def test_a_job_goes_on_after_failures_and_a_restart_without_repeats(site, small_pages):
    log, commits, stalled = site.log(), count(1), asyncio.Event()

    async def unreliable(commit):
        number = next(commits)
        await commit()
        if number == 2:
            raise Unavailable("the commit was made, and its reply lost")
        if number == 4:
            stalled.set()
            await asyncio.Event().wait()

    intercept_commits(log, unreliable)
    service = await site.start(log)
    await route(service, numbered(range(75)))
    await service.subscriptions.create(site.subscription("s"))
    job = await service.replays.start("s")
    await until(stalled.is_set)
    midway = await service.replays.get(job.id)
    assert (midway.state, midway.scanned, midway.total) == ("running", 40, 75)
    await service.stop()

    service = await site.start()
    assert (await ended(service, job)).delivered == 75
    assert await values(service, site.out, 75) == numbered(range(75))


@pytest.mark.parametrize("how", ["cancel", "delete"])
async def test_a_job_stops_when_told_or_when_its_subscription_goes(site, small_pages, how):
    log, committed, go_on = site.log(), asyncio.Event(), asyncio.Event()

    async def paused(commit):
        await commit()
        committed.set()
        await go_on.wait()

    intercept_commits(log, paused)
    service = await site.start(log)
    await route(service, numbered(range(50)))
    await service.subscriptions.create(site.subscription("s"))
    job = await service.replays.start("s")
    await until(committed.is_set)
    if how == "cancel":
        cancelling = asyncio.create_task(service.replays.cancel(job.id))
        await ended(service, job)
        go_on.set()
        await cancelling
    else:
        await service.subscriptions.delete("s")
        go_on.set()
    job = await ended(service, job)
    assert (job.state, job.delivered) == ("cancelled", 10)
    assert await values(service, site.out, 10) == numbered(range(10))


async def test_dead_letters_go_through_again_once_for_each_subscription(site):
    log = site.log()
    service = await site.start(log)
    await service.subscriptions.put_all([site.subscription(id, topic=id) for id in "ab"])
    await log.append(site.input, [Message(LATIN, b"key", [("trace", b"1")])])
    await records(service, site.topics.dead_letters, 1)

    async def again(id):
        job = await ended(service, await service.replays.start(id, dead_letters=True))
        return job.state, job.delivered, job.failed

    assert await again("a") == ("done", 0, 1)
    assert await again(None) == ("done", 0, 2)
    await service.stop()
    service = await site.start(fallback_encoding="latin-1")
    assert await again("b") == ("done", 1, 0)
    assert await again(None) == ("done", 1, 0)
    assert await again(None) == await again("a") == ("done", 0, 0)
    for id in "ab":
        (record,) = await records(service, site.topic(id), 1)
        assert (record.value, record.key, text(record, "trace")) == (LATIN, b"key", "1")
        assert text(record, "xpush-source") == f"{site.input}:0:0"
        assert text(record, "xpush-replay")
        assert text(record, "xpush-error") is None


async def test_a_message_that_failed_for_one_subscription_goes_to_that_one_alone(embedded):
    service = await embedded.start(limits=Limits(filter_ms=5))
    slow = embedded.subscription("slow", SLOW, "slow")
    await service.subscriptions.put_all([slow, embedded.subscription("quick")])
    await route(service, [WIDE])
    await service.subscriptions.put(slow._replace(xpath="/m[a]"))
    await ended(service, await service.replays.start(None, dead_letters=True))
    assert await values(service, embedded.topic("slow")) == [WIDE]
    assert await values(service, embedded.out) == [WIDE]


@pytest.mark.parametrize("max_bytes", [100_000, 1000], ids=["whole", "shortened"])
async def test_what_a_topic_refused_is_sent_again_whole(embedded, max_bytes):
    service = await embedded.start()
    part = b"<b>%s</b>" % (b"x" * 5000)
    message = b"<m><b>small</b>%s</m>" % part
    parts = embedded.subscription("parts", topic="parts", select="//b")
    await service.subscriptions.put_all([embedded.subscription("whole"), parts])
    live = service._live.route

    async def refusing(batches):
        (routed,) = await live(batches)
        routed.refuse(embedded.out, "denied")
        routed.refuse(parts.topic, {1: "too large"})
        routed.shorten_dead_letters(max_bytes)
        return [routed]

    service._live.route = refusing
    await route(service, [message])
    await counted(service, 1)
    standing = await service.subscriptions.get("whole")
    assert standing.status == "failing"
    assert standing.reason.startswith("denied")
    await service.subscriptions.put(embedded.subscription("whole", topic="moved"))
    assert (await service.subscriptions.get("whole")).status == "active"
    await ended(service, await service.replays.start(None, dead_letters=True))
    assert await values(service, embedded.topic("moved")) == [message]
    assert await values(service, parts.topic) == [b"<b>small</b>", part]


async def test_old_jobs_and_checkpoints_that_no_one_needs_are_dropped(embedded, monkeypatch):
    monkeypatch.setattr("broker.service.replay.replays._KEPT_SECONDS", 0)
    service = await embedded.start(log := embedded.log())
    for number in range(6):
        await service.subscriptions.put(embedded.subscription("edited", f"/x{number}", "x"))
        if number == 2:
            await service.subscriptions.create(embedded.subscription("s"))
        await route(service, numbered([number]))
    job = await ended(service, await service.replays.start("edited"))
    left = {(job.id, embedded.input): Position(1)}
    await log.writing(lambda: log.database.write({}, left))
    await service._store.sweep()
    await service._expire()
    assert await service.replays.all() == []
    assert await log.positions(job.id) == {}
    assert len(service._boundaries._checkpoints) == 1
    await ended(service, await service.replays.start("s"))
    assert await values(service, embedded.out) == numbered([2, 3, 4, 5, 0, 1])


def test_of_the_checkpoints_that_retention_has_passed_the_last_stays_for_their_subscriptions():
    checkpoints = [
        Checkpoint(Partition("in", 0), revision, revision * 10) for revision in range(1, 6)
    ]
    assert [each.revision for each in _unused(checkpoints, [1, 5], start=35)] == [1, 2, 4]


async def test_a_job_passes_from_replica_to_replica_over_several_partitions(
    replicated, small_pages
):
    clients, site = Clients(replicated.kafka), replicated
    clients.create(site.input, partitions=3)
    logs, commits, numbers = [site.log(), site.log()], [], count()

    async def noted(commit):
        await commit()
        commits.append(None)

    for log in logs:
        intercept_commits(log, noted)
    replicas = [await site.start(log) for log in logs]

    async def send(service, how_many):
        sent = numbered([next(numbers) for _ in range(how_many)])
        await service.messages.publish([Message(each, each) for each in sent])

    await send(replicas[0], 300)
    await drained(replicas[0])
    leader, other = replicas if logs[0].leads() else replicas[::-1]
    subscribing = other.subscriptions.create(site.subscription("s"))
    await asyncio.gather(send(leader, 30), subscribing, send(other, 30))
    job = await other.replays.start("s")
    await until(lambda: commits)
    await asyncio.gather(leader.stop(), send(other, 30))
    assert (await ended(other, job)).state == "done"
    await drained(other)
    assert sorted(await values(other, site.out, 390)) == sorted(numbered(range(390)))


async def test_what_a_deleted_topic_missed_arrives_once_it_is_made_again(replicated):
    site, service = replicated, await replicated.start()
    await route(service, numbered([1]))
    await service.subscriptions.create(site.subscription("s"))
    await asyncio.to_thread(Clients(site.kafka).delete, site.out)
    await route(service, numbered([2]))
    job = await ended(service, await service.replays.start("s"))
    assert (job.delivered, job.failed) == (0, 1)
    await service.subscriptions.put(site.subscription("s"))
    job = await ended(service, await service.replays.start("s", dead_letters=True))
    assert (job.delivered, job.failed) == (2, 0)
    assert await values(service, site.out, 2) == numbered([2, 1])

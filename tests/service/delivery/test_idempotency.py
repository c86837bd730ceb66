import asyncio
import random

import pytest

from broker.service import ADMIN, Access, Invalid, Message
from tests.kafka import fixtures
from tests.service.sites import numbered, until, values


async def send(service, key, batches, access=ADMIN, finish=True, **fields):
    request = service.delivery.idempotent(key, service.topics.inputs[0], access)
    for batch in batches:
        await request.append([Message(each, **fields) for each in numbered(batch)], last=False)
    if finish:
        await request.append([], last=True)
    return request


def reply(request):
    return request.published, request.partition, request.offset


async def test_a_repeat_stores_nothing_and_gets_the_first_reply(site):
    service = await site.start()
    first = await send(service, "k", [[0, 1], [2]])
    empty = await send(service, "none", [])
    await send(service, "k", [[3]], Access(owner="another"))
    if site.kafka is None:
        await service.stop()
    for each in (await site.start(), *([service] if site.kafka else [])):
        again = await send(each, "k", [[0], [1, 2]])
        assert (reply(again), again.is_repeat, first.is_repeat) == (reply(first), True, False)
        assert reply(await send(each, "none", [])) == reply(empty) == (0, None, None)
        for other in ([[0, 1]], [[0, 1, 2, 3]], [[0, 1, 2], [3]], [[0, 1, 9]], []):
            with pytest.raises(Invalid, match="another body"):
                await send(each, "k", other)
        with pytest.raises(Invalid, match="another body"):
            await send(each, "k", [[0, 1, 2]], headers=[("h", b"")])
        assert sorted(await values(each, site.input, 4)) == numbered(range(4))


async def test_a_request_that_was_cut_off_is_resumed(site):
    service = await site.start()
    await send(service, "k", [[0, 1, 2]], finish=False)
    for other in ([[0, 9, 2, 3]], [[0, 1]]):
        with pytest.raises(Invalid, match="another body"):
            await send(service, "k", other)
    resumed = await send(service, "k", [[0, 1], [2, 3], [4]])
    assert (resumed.published, resumed.is_repeat) == (5, False)
    assert await values(service, site.input, 5) == numbered(range(5))


async def test_attempts_that_race_store_each_message_once_and_agree(site):
    rng, service = random.Random(1), await site.start()
    replicas = [service, await site.start() if site.kafka else service]

    async def race(first):
        def batches():
            cut = rng.randrange(6)
            return [range(first, first + cut), range(first + cut, first + 5)]

        attempts = [send(each, f"k{first}", batches()) for each in replicas * 2]
        requests = await asyncio.gather(*attempts)
        assert len(set(map(reply, requests))) == 1
        assert sum(not each.is_repeat for each in requests) == 1

    await asyncio.gather(*map(race, range(0, 50, 5)))
    assert sorted(await values(service, site.input, 50)) == sorted(numbered(range(50)))


async def test_a_key_expires(site, start):
    service = await start(site, idempotency_window=0.2)

    async def is_stored_anew():
        request = service.delivery.idempotent("k", site.input)
        await request.append([Message(b"<m/>")], last=True)
        return not request.is_repeat

    for _ in range(2):
        await until(is_stored_anew)
    assert await values(service, site.input, 2) == [b"<m/>"] * 2


async def test_without_transactions_a_later_repeat_stores_nothing(replicated):
    logs = [
        fixtures.make_log(replicated.kafka, replicated.topics, exactly_once=False) for _ in range(2)
    ]
    for log in logs:
        await send(service := await replicated.start(log), "k", [[0]])
    assert await values(service, replicated.input, 1) == numbered([0])


@pytest.mark.parametrize("key", ["", "é", "a\n", "k" * 256])
async def test_a_key_that_is_no_key_is_refused(embedded, key):
    with pytest.raises(Invalid, match="printable ASCII"):
        await send(await embedded.start(), key, [[0]])

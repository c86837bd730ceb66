"""Topics and grants on both logs, and across replicas."""

import asyncio

import pytest

from broker.service import Conflict, Forbidden, NotFound
from broker.service.errors import Revoked
from broker.service.grants import access_of
from tests.service.sites import PATIENCE, numbered, publish, route, until, values


async def add_key(service, site, id, name):
    fields = {
        "name": name,
        "role": "subscriber",
        "topic_prefix": site.topic("o"),
        "inputs": [site.input],
        "quota": 10,
    }
    return access_of(id, fields), await service.owners.add_key(id, fields)


async def test_a_deleted_topic_is_gone_and_its_name_starts_afresh(site):
    service = await site.start()
    await service.subscriptions.create(site.subscription("s"))
    await route(service, numbered([1]))
    with pytest.raises(Conflict, match="1 subscription"):
        await service.topic_admin.delete(site.out)
    await service.subscriptions.delete("s")
    await service.topic_admin.delete(site.out)
    with pytest.raises(NotFound):
        await service.reading.read(site.out)
    await service.subscriptions.create(site.subscription("s"))
    await publish(service, numbered([2]))
    assert await values(service, site.out, 1) == numbered([2])


async def test_replicas_agree_on_revocations_and_on_whose_a_topic_is(replicated):
    site = replicated
    one, other = await site.start(), await site.start()
    ann, _ = await add_key(one, site, "k1", "ann")
    await other.subscriptions.create(site.subscription("s"), ann)
    waiting = asyncio.create_task(other.reading.read(site.out, ann, wait=10 * PATIENCE))
    await until(lambda: other.reading._watches)
    assert await one.owners.revoke_key("k1") == (1, 0)
    with pytest.raises(Revoked):
        await asyncio.wait_for(waiting, PATIENCE)

    bob, withheld = await add_key(other, site, "k2", "bob")
    assert withheld == [site.out]
    await one.keys.get("k2")
    with pytest.raises(Forbidden):
        await one.reading.read(site.out, bob)


async def test_replicas_that_race_never_both_give_out_a_prefix(replicated):
    site = replicated
    services = {"ann": await site.start(), "bob": await site.start()}
    racing = (add_key(service, site, name, name) for name, service in services.items())
    outcomes = await asyncio.gather(*racing, return_exceptions=True)
    assert any(isinstance(each, Conflict) for each in outcomes)
    assert len(await services["ann"].keys.all()) <= 1


async def test_a_key_stored_before_topics_had_owners_keeps_what_it_reads(embedded):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("admins"))
    await route(service, numbered([1]))
    fields = {"name": "ann", "role": "subscriber", "topic_prefix": embedded.topic("o")}
    await service.keys.put("old", fields)
    assert len((await service.reading.read(embedded.out, access_of("old", fields))).items) == 1
    await service.owners.revoke_key("old")
    rotated, withheld = await add_key(service, embedded, "new", "ann")
    assert withheld == []
    assert len((await service.reading.read(embedded.out, rotated)).items) == 1

"""A subscription is compiled once when it is stored, and not at all when it is read."""

import json

import pytest

from broker import Limits, explain
from broker.matching import engine
from broker.routing import handover
from broker.xpath import kernel
from tests.service.sites import route, until, values

DOUBTFUL = "/m[@n = 'a*']"


@pytest.fixture
def compiled():
    """Returns how many texts have been compiled since it was last called."""
    counts = [engine.compilations() + kernel.compilations()]

    def count():
        counts.append(engine.compilations() + kernel.compilations())
        return counts[-1] - counts[-2]

    return count


@pytest.mark.parametrize(
    ("xpath", "fields", "texts"),
    [
        ("/m[a = 1]", {}, 1),
        ("/m[some $x in a satisfies $x = 1]", {}, 1),
        ("/m[a = 1][b]", {"ordered": True}, 1),
        ("/m[a = 1]", {"select": "/m"}, 2),
    ],
)
async def test_storing_compiles_each_text_once(embedded, compiled, xpath, fields, texts):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("s", xpath, **fields))
    await route(service, [b"<m><a>1</a><b/></m>"])
    assert await values(service, embedded.out, 1) == [b"<m><a>1</a><b/></m>"]
    assert compiled() == texts
    await service.subscriptions.put(embedded.subscription("s", f"{xpath}[@k]", **fields))
    await route(service, [b"<m/>"])
    assert compiled() == texts


@pytest.mark.parametrize("room", [None, 100])
async def test_a_bulk_call_compiles_again_only_what_it_had_no_room_for(
    embedded, compiled, monkeypatch, room
):
    if room:
        monkeypatch.setattr(handover, "_MOST_BYTES", room * engine.CompiledFilter("/m").size)
    service = await embedded.start()
    compiled()
    many = [embedded.subscription(f"s{n}", f"/m[@n = {n}]") for n in range(700)]
    await service.subscriptions.put_all(many)
    await route(service, [b"<m n='3'/>", b"<m n='699'/>", b"<m n='700'/>"])
    assert await values(service, embedded.out, 2) == [b"<m n='3'/>", b"<m n='699'/>"]
    assert compiled() == 700 + (700 - room if room else 0)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("language", [None, "3.1"])
def test_explaining_compiles_once(compiled, ordered, language):
    explain("/m[a * 2 = 1.5][b = 'x*']", ordered=ordered, language=language)
    assert compiled() == 1


async def test_what_a_refused_call_compiled_is_not_used_and_is_let_go(embedded):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("none", "/none"))
    offers = service._live.handover
    offers.offer("s", engine.CompiledFilter("/other"), 1)
    offers.offer("t", engine.CompiledFilter("/other"), 1)
    await service._store.write(
        service._catalog.table, {"s": {"xpath": "/m", "topic": embedded.out}}
    )
    await route(service, [b"<other/>", b"<m/>"])
    assert await values(service, embedded.out, 1) == [b"<m/>"]
    offers.expire()
    assert len(offers) == 1
    offers.expire(seconds=0)
    assert len(offers) == 0


async def test_reading_compiles_nothing_even_after_a_restart(site, compiled):
    service = await site.start()
    filters = {"a": DOUBTFUL, "b": "string-length(/*) < 3", "c": "/m[@n = 1]"}
    expected = [explain(xpath) for xpath in filters.values()]
    await service.subscriptions.create(site.subscription("a", filters["a"]))
    await service.subscriptions.put_all([site.subscription(id, filters[id]) for id in "bc"])
    await service.stop()
    service = await site.start()
    await until(lambda: service.trouble() is None)
    compiled()
    found = [each.explanation for each in (await service.subscriptions.page()).items]
    found.append((await service.subscriptions.get("a")).explanation)
    assert [(each.plan, each.every_message, each.warnings) for each in found] == [
        (each.plan, each.every_message, each.warnings) for each in [*expected, expected[0]]
    ]
    assert expected[0].warnings
    assert expected[1].every_message
    assert compiled() == 0
    assert found[:3] == expected


@pytest.mark.parametrize("format", [1, 2])
async def test_a_subscription_of_an_older_format_is_reviewed_when_it_is_read(embedded, format):
    stored = {"format": format, "value": {"xpath": DOUBTFUL, "topic": embedded.out}}
    async with embedded.opened() as log:
        await log.subscriptions.append([("subscription/s/t", json.dumps(stored).encode())])
    service = await embedded.start()
    assert (await service.subscriptions.get("s")).explanation == explain(DOUBTFUL)


async def test_one_past_this_replicas_limits_is_shown_as_suspended(embedded):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("s", "/m[a[b[c]]]"))
    await service.stop()
    service = await embedded.start(limits=Limits(filter_nesting=2))
    await until(lambda: service.trouble() is None)
    standing = await service.subscriptions.get("s")
    assert (standing.status, standing.explanation) == ("suspended", None)
    assert "filter_nesting" in standing.reason

"""Owners' budgets of processor time, and what an owner can do about what it missed."""

import pytest

from broker import Limits
from broker.service import Access
from broker.service.errors import Throttled
from tests.service.sites import counted, ended, records, route, text, values

MESSAGE = b"<m>%s</m>" % b"".join(b'<a n="%d"/>' % n for n in range(150))
GREEDY, NEIGHBOUR = Access(owner="greedy"), Access(owner="neighbour")
# So that a busy machine brings no filter past its own limit.
PATIENT = Limits(filter_ms=10_000)


def slow(number):
    """Quadratic in the message's size, and no two have any work in common."""
    return f"count(/m/a[count(following-sibling::a[@n + {number} > 0]) > 1])"


async def letters_of(service, access, **options):
    page = await service.routing.own_letters.page(service.reading, access, **options)
    return page.letters


@pytest.mark.parametrize("field", ["xpath", "select"])
async def test_an_owner_past_its_budget_pays_alone_and_replays_what_it_missed(site, field):
    service = await site.start(owner_ms=0.1, limits=PATIENT)
    await service.subscriptions.create(site.subscription("plain", owner="neighbour"))
    await service.subscriptions.put_all(
        [
            site.subscription(f"s{n}", topic="greedy", owner="greedy", **{field: slow(n)})
            for n in range(40)
        ]
    )
    await route(service, [MESSAGE] * 3)
    await counted(service, 3)
    assert await values(service, site.out, 3) == [MESSAGE] * 3
    assert await letters_of(service, GREEDY) and not await letters_of(service, NEIGHBOUR)
    assert not await letters_of(service, NEIGHBOUR, subscription="s0")
    costs = await service.routing.costs.report()
    assert (costs.owners[0].owner, costs.subscriptions[0][0].owner) == ("greedy", "greedy")
    assert costs.owners[0].over_budget and set(costs.throttled) == {"greedy"}
    assert [each.owner for each in (await service.routing.costs.report(NEIGHBOUR)).owners] == [
        "neighbour"
    ]

    others = await ended(service, await service.replays.start(None, NEIGHBOUR, dead_letters=True))
    assert others.delivered == 0
    await ended(service, await service.replays.start(None, GREEDY, dead_letters=True))
    delivered = [
        (text(each, "xpush-source"), id)
        for each in await records(service, site.topic("greedy"))
        for id in text(each, "xpush-subscriptions").split(",")
    ]
    assert len(delivered) == len(set(delivered)) == 3 * 40
    assert not await letters_of(service, GREEDY, pending=True)
    assert await values(service, site.out) == [MESSAGE] * 3


async def test_dry_runs_and_previews_have_a_budget_of_their_own(embedded):
    service = await embedded.start(owner_share=1e-6)
    await service.trials.match(MESSAGE, GREEDY, xpath=slow(1))
    with pytest.raises(Throttled, match="owner_share"):
        await service.preview("/m", GREEDY)
    assert (await service.trials.match(MESSAGE, NEIGHBOUR, xpath="/m")).matched


async def test_the_time_that_a_select_may_take_grows_with_the_message(embedded):
    service = await embedded.start(limits=Limits(filter_ms=50))
    message = b"<m>%s</m>" % (b"<e><n>1</n><v>2.50</v></e>" * 550_000)
    await service.subscriptions.create(embedded.subscription("s", select="sum(/m/e[n = 1]/v)"))
    await route(service, [message])
    assert await values(service, embedded.out) == [b"1375000"]

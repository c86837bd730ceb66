"""JSON, and the topic for messages that no one wanted."""

import json
from dataclasses import replace

import xmltodict

from tests.service.sites import records, route, text, values

MESSAGE = b'<m id="7"><line n="1">tea</line><line n="2">rum</line><note/></m>'


async def test_json_is_delivered_as_the_dry_run_shows_it(site):
    service = await site.start()
    await service.subscriptions.put_all(
        [
            site.subscription("whole", topic="a", format="json"),
            site.subscription("lines", topic="b", format="json", select="//line"),
            site.subscription("array", topic="c", select="array {//line/string()}"),
        ]
    )
    await route(service, [MESSAGE])
    found = [each for name in "abc" for each in await records(service, site.topic(name), 1)]
    whole = xmltodict.parse(MESSAGE)
    lines = [{"line": each} for each in whole["m"]["line"]]
    assert [json.loads(each.value) for each in found] == [whole, *lines, ["tea", "rum"]]
    assert {text(each, "content-type") for each in found} == {"application/json"}
    shown = (await service.trials.match(MESSAGE)).records
    assert [(each.topic, each.value) for each in shown] == [(e.topic, e.value) for e in found]


async def test_what_matches_nothing_goes_to_the_unmatched_topic(site):
    site.topics = replace(site.topics, unmatched=site.topic("unwanted"))
    service = await site.start()
    await service.subscriptions.create(site.subscription("s"))
    await route(service, [MESSAGE, b"<other/>"])
    assert await values(service, site.topics.unmatched, 1) == [b"<other/>"]
    assert await values(service, site.out, 1) == [MESSAGE]

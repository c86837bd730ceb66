"""Each kind of message is read, or refused, alike by the library and on either log."""

import gzip

import pytest

from broker import Limits, Matcher, MessageError
from broker.service import Message
from tests.service.sites import drained, ended, publish, records, text, values
from tests.xml.as_sent import AS_LATIN2, LATIN2, LODZ, RELATED, SCAN, mime, root

SETTINGS = {"fallback_encoding": "cp1252", "skip_framing": True, "limits": Limits(depth=8)}
BOX = "<box>café</box>"


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>{BOX}'


READ = [
    declared("UTF-8").encode("utf-8-sig"),
    declared("UTF-16").encode("utf-16"),
    BOX.encode("utf-32-be"),
    declared("ISO-8859-1").encode("latin-1"),
    declared("IBM-1047").encode("cp1047"),
    declared("utf-16").encode(),
    f"\r\n {declared('UTF-8')}\r\n\0".encode(),
    b'<!DOCTYPE box [<!ENTITY e "&#233;">]><box>caf&e;</box>',
    BOX.encode("cp1252"),
    b"\0\0\0\0\x2a" + BOX.encode(),
]
REFUSED = [
    b"",
    b'{"box": 7}',
    gzip.compress(BOX.encode()),
    b"<box>nuts & bolts</box>",
    declared("UTF-8").encode("cp1252"),
    b"<a>" * 9 + b"</a>" * 9,
    b'<!DOCTYPE box [<!ENTITY e SYSTEM "absent.txt">]><box>&e;</box>',
]


async def test_subscribers_get_the_senders_bytes(site):
    service = await site.start(**SETTINGS)
    await service.subscriptions.create(site.subscription("s", "/box = 'café'"))
    await publish(service, READ)
    assert await values(service, site.out, len(READ)) == READ


async def test_a_refusal_has_one_reason_by_every_way_in(site):
    reasons = list(map(str, Matcher(**SETTINGS).match_batch(REFUSED)))
    log = site.log()
    service = await site.start(log, **SETTINGS)
    for message, reason in zip(REFUSED, reasons, strict=True):
        with pytest.raises(MessageError) as refusal:
            await publish(service, [message])
        assert reason in str(refusal.value)
    await log.append(site.input, list(map(Message, REFUSED)))
    letters = await records(service, site.topics.dead_letters, len(REFUSED))
    assert [letter.value for letter in letters] == REFUSED
    assert [text(letter, "xpush-error") for letter in letters] == reasons


async def test_routing_preview_and_replay_read_a_content_type_alike(site):
    sent = [
        Message(LATIN2, None, [("Content-Type", AS_LATIN2.encode())]),
        Message(mime(root(LODZ.encode()), SCAN), None, [("content-type", RELATED.encode())]),
        Message(b"<to>&Lstrok;&oacute;d&zacute;</to>"),
        Message(b'<?xml version="1.1"?><to code="&#x1D;">%s' % LODZ[4:].encode()),
    ]
    xpath, log = "/to = 'Łódź'", site.log()
    service = await site.start(log, fallback_encoding="cp1252", html_entities=True)
    await service.subscriptions.create(site.subscription("live", xpath))
    await log.append(site.input, [*sent, Message(LATIN2)])
    await drained(service)
    await service.subscriptions.create(site.subscription("late", xpath, "late"))
    await ended(service, await service.replays.start("late"))
    for topic in (site.out, site.topic("late")):
        found = await records(service, topic, len(sent))
        assert sorted(each.value for each in found) == sorted(each.value for each in sent)
        assert AS_LATIN2 in {text(each, "Content-Type") for each in found}
    preview = await service.preview(xpath)
    assert (preview.matched, preview.scanned) == (len(sent), len(sent) + 1)

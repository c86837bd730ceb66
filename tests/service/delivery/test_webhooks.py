import asyncio
import socket
import ssl
import subprocess
import time
from email.utils import formatdate
from itertools import pairwise

import pytest

from broker.routing.headers import header
from broker.service import Access, Conflict, Forbidden, Invalid, Message, NotFound
from broker.service.delivery.webhooks.budget import Budget
from broker.service.grants import access_of
from tests.service.delivery.receivers import Receiver
from tests.service.sites import numbered, publish, records, route, until


async def hooked(site, service, url, id="hook", **fields):
    """A subscription, and a webhook on its topic. Returns the secret."""
    await service.subscriptions.put(site.subscription("s"))
    info, _ = await service.delivery.webhooks.put(id, site.out, url, **fields)
    return info.secret


async def shown(service, id="hook", **expected):
    """The webhook, once it shows these values."""

    async def matches():
        info = await service.delivery.webhooks.get(id)
        return all(getattr(info, name) == value for name, value in expected.items()) and info

    return await until(matches)


async def test_records_arrive_signed_and_in_order_from_the_start(site, start, receiver):
    service = await start(site)
    await service.subscriptions.create(site.subscription("s"))
    await route(service, numbered(range(3)))
    secret = await hooked(site, service, receiver.url + "/in?a=b", headers={"Authorization": "t"})
    large = b"<m>\xc3\xa9%s</m>" % (b"x" * 300_000)
    await publish(service, [large])
    await shown(service, delivered=4, lag=0, status="active", last_error=None)
    assert receiver.bodies("/in?a=b") == [*numbered(range(3)), large]
    for request in receiver.requests:
        request.verify(secret)
    first = receiver.requests[0].headers
    assert first["xpush-source"] == f"{site.input}:0:0"
    assert (first["xpush-subscriptions"], first["authorization"]) == ("s", "t")
    assert first["content-type"] == "application/xml"
    await service.stop()

    service = await start(site)
    await publish(service, numbered([3]))
    await shown(service, delivered=5, lag=0)
    assert len({each.id for each in receiver.requests}) == len(receiver.requests) == 5


async def test_one_replica_sends_and_another_takes_over(replicated, start, receiver):
    logs = [replicated.log(), replicated.log()]
    services = [await start(replicated, log) for log in logs]
    await until(lambda: not any(each.trouble() for each in services))
    await hooked(replicated, services[0], receiver.url)
    await publish(services[1], numbered(range(20)))
    for each in services:
        await shown(each, lag=0, delivered=20)
    leader = await until(lambda: [n for n in (0, 1) if logs[n].leads()])
    await services.pop(leader[0]).stop()
    await publish(services[0], numbered(range(20, 30)))
    await shown(services[0], lag=0, delivered=30)
    assert receiver.bodies() == numbered(range(30))


async def test_a_sender_cannot_add_or_alter_an_http_header(embedded, start, receiver):
    service = await start(embedded)
    await hooked(embedded, service, receiver.url + "/out")
    await service.delivery.webhooks.put("raw", embedded.input, receiver.url + "/raw")
    sent = [
        ("content-type", b"text/xml\r\nx-added: 1"),
        *((name, b"sent") for name in ("x-added", "webhook-id", "xpush-source", "xpush-added")),
        ("XPUSH-MATCHES", b"sent"),
    ]
    typed = [("Content-Type", b"text/xml; charset=utf-8")]
    messages = [Message(b"<m/>", b"k\r\nx-added: 1", sent), Message(b"<m/>", None, typed)]
    await service.messages.publish(messages)
    await until(lambda: len(receiver.requests) == 4)
    for path in ("/out", "/raw"):
        first, second = (each.headers for each in receiver.requests if each.path == path)
        assert first.keys() == second.keys()
        assert "sent" not in first.values()
        types = first["content-type"], second["content-type"]
        assert types == ("application/xml", "text/xml; charset=utf-8")


async def test_an_outage_only_waits_and_backs_off(embedded, start, receiver):
    answers = [503, None, 429, 408, (307, {"Location": receiver.url + "/moved"}), 500]
    receiver.answer = lambda *_: answers.pop(0) if answers else 200
    service = await start(embedded, webhook_attempts=1)
    await hooked(embedded, service, receiver.url)
    await publish(service, numbered(range(2)))
    info = await shown(service, delivered=2, status="active", dead_letters=0)
    assert info.last_error == "the receiver answered 500 Internal Server Error"
    assert receiver.bodies("/") == numbered(range(2))
    assert len({each.id for each in receiver.requests[:7]}) == 1
    pauses = [after.time - before.time for before, after in pairwise(receiver.requests)]
    assert all(pauses[n] >= 0.02 * 2**n for n in range(4))


@pytest.mark.parametrize("when", [lambda: "1", lambda: formatdate(time.time() + 2, usegmt=True)])
async def test_retry_after_is_honoured(embedded, start, receiver, when):
    receiver.answer = lambda *_: 200 if receiver.requests[1:] else (429, {"Retry-After": when()})
    service = await start(embedded)
    await hooked(embedded, service, receiver.url)
    await publish(service, [b"<m/>"])
    await until(receiver.bodies)
    assert receiver.requests[1].time - receiver.requests[0].time >= 1


async def test_a_410_disables_it_until_it_is_put_again(embedded, start, receiver):
    receiver.answer = lambda *_: 410
    service = await start(embedded)
    secret = await hooked(embedded, service, receiver.url)
    await publish(service, numbered(range(2)))
    await shown(service, status="disabled", lag=2)
    await service.stop()
    service = await start(embedded)
    await asyncio.sleep(0.2)
    await shown(service, status="disabled", lag=2)
    assert len(receiver.requests) == 1
    receiver.answer = lambda *_: 200
    assert await hooked(embedded, service, receiver.url + "/new") is None
    await shown(service, status="active", lag=0)
    assert receiver.bodies("/new") == numbered(range(2))
    receiver.accepted[0].verify(secret)


async def test_a_refused_record_is_a_dead_letter_that_can_be_sent_again(site, start, receiver):
    refused = numbered([1, 3])
    receiver.answer = lambda r, _: 422 if r.body in refused and r.path == "/" else 200
    service = await start(site, webhook_attempts=2)
    secret = await hooked(site, service, receiver.url)
    await hooked(site, service, receiver.url + "/other", "other")
    await publish(service, numbered(range(5)))
    await shown(service, delivered=3, dead_letters=2, lag=0)
    letters = await records(service, site.topics.dead_letters, 2)
    assert [(each.value, header(each.headers, "xpush-webhook")) for each in letters] == [
        (each, "hook") for each in refused
    ]
    assert "422" in header(letters[0].headers, "xpush-error")

    del refused[0]
    await service.delivery.webhooks.replay("hook")
    await records(service, site.topics.dead_letters, 3)
    await shown(service, delivered=4, dead_letters=1)
    refused.clear()
    for _ in range(2):
        await service.delivery.webhooks.replay_all()
        await shown(service, delivered=5, dead_letters=0)
    await publish(service, numbered([5]))
    await shown(service, delivered=6)
    await shown(service, "other", delivered=6)
    assert receiver.bodies("/") == numbered([0, 2, 4, 1, 3, 5])
    assert receiver.bodies("/other") == numbered(range(6))
    attempts = [
        each for each in receiver.requests if (each.path, each.body) == ("/", b'<m n="3"/>')
    ]
    assert len({(each.id, *sorted(each.headers)) for each in attempts}) == 1
    attempts[-1].verify(secret)


async def test_receivers_that_hang_or_flood_hold_up_no_other(embedded, start, receiver):
    def answer(request, handler):
        if request.path == "/flood":
            handler.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            for _ in range(2000):
                handler.wfile.write(bytes(1 << 16))
        elif request.path == "/garbage":
            handler.wfile.write(b"hunter2\r\n\r\n")
        elif request.path != "/good":
            receiver.closing.wait(60)
        return 200 if request.path == "/good" else None

    receiver.answer = answer
    service = await start(embedded, webhook_timeout=60)
    for name in (*(f"hang{n}" for n in range(110)), "flood", "garbage", "good"):
        await hooked(embedded, service, f"{receiver.url}/{name}", name)
    await publish(service, numbered(range(3)))
    await shown(service, "good", delivered=3)
    await shown(service, "flood", delivered=3)
    await shown(service, "garbage", last_error="the receiver's answer is not valid HTTP")
    await shown(service, "hang0", lag=3, last_error=None)
    await service.stop()
    info = await shown(await start(embedded, webhook_timeout=0.05), "hang0", status="retrying")
    assert "webhook_timeout" in info.last_error


async def test_a_stop_is_not_lost_among_timeouts(embedded, start, receiver):
    receiver.answer = lambda *_: time.sleep(0.2)
    service = await start(embedded, webhook_timeout=0.03)
    for n in range(60):
        await hooked(embedded, service, receiver.url, f"h{n}")
    await publish(service, numbered([0]))
    for n in range(8):
        await asyncio.sleep(0.1 + n / 70)
        await asyncio.wait_for(service.stop(), 30)
        service = await start(embedded, webhook_timeout=0.03)
    assert (await shown(service, "h0", status="retrying")).delivered == 0


async def test_large_records_take_turns_in_memory(embedded, start, receiver):
    at_once, most = set(), []

    def answer(request, _):
        at_once.add(request.path)
        time.sleep(0.02)
        most.append(len(at_once))
        at_once.remove(request.path)
        return 200

    receiver.answer = answer
    service = await start(embedded, webhook_bytes=500_000)
    for n in range(8):
        await hooked(embedded, service, f"{receiver.url}/{n}", str(n))
    await publish(service, [b"<m>%s</m>" % (b"x" * 200_000)] * 2)
    await until(lambda: len(receiver.accepted) == 16)
    assert max(most) <= 2


async def test_an_owner_gets_a_quarter_of_the_budget_and_a_cancelled_wait_takes_none():
    budget = Budget(100)
    assert [budget.take(owner, 20) for owner in ("ann", "ann", "bob")] == [True, False, True]
    waits = [asyncio.create_task(budget.wait_and_take("ann", 20)) for _ in range(2)]
    await asyncio.sleep(0)
    budget.give_back("ann", 20)
    waits[0].cancel()
    await waits[1]
    assert not budget.take("ann", 20)


async def test_hosts_are_checked_again_on_connecting(embedded, start, receiver, monkeypatch):
    lookup = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest: lookup("127.0.0.1", *rest))
    service = await start(embedded, webhook_hosts=("hooks.test",))
    await hooked(embedded, service, f"http://hooks.test:{receiver.port}")
    await publish(service, [b"<m/>"])
    assert "webhook_hosts" in (await shown(service, status="retrying")).last_error
    await service.stop()
    service = await start(embedded, webhook_hosts=())
    assert "webhook_hosts" in (await shown(service, status="paused")).last_error
    await service.stop()
    assert receiver.requests == []
    service = await start(embedded, webhook_hosts=("hooks.test", receiver.host))
    await shown(service, status="active", delivered=1)


async def test_tls_is_verified(embedded, start, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Receiver(tls) as secure:
        service = await start(embedded, webhook_hosts=(secure.host,))
        await hooked(embedded, service, secure.url)
        await publish(service, [b"<m/>"])
        assert "certificate" in (await shown(service, status="retrying")).last_error
        await service.stop()
        assert secure.requests == []
        service = await start(embedded, webhook_hosts=(secure.host,), webhook_ca_file=certificate)
        await shown(service, delivered=1)
        await service.stop()


async def test_webhooks_are_held_to_access_and_quota(embedded, start, receiver):
    service = await start(embedded)
    webhooks, url = service.delivery.webhooks, receiver.url
    key = {"name": "ann", "role": "subscriber", "topic_prefix": "ann.", "quota": 1}
    key["inputs"] = [embedded.input]
    await service.owners.add_key("k", key)
    ann, bob = access_of("k", key), Access(owner="bob", topic_prefix="bob.")
    await webhooks.put("anns", "ann.out", url, ann)
    refusals = [
        (Forbidden, webhooks.put("second", "ann.out", url, ann)),
        (Forbidden, webhooks.put("anns", "ann.second", url, ann)),
        (Forbidden, webhooks.put("bobs", "ann.out", url, bob)),
        (Forbidden, webhooks.put("bobs", embedded.input, url, bob)),
        (Conflict, webhooks.put("anns", "bob.out", url, bob)),
        (NotFound, webhooks.get("anns", bob)),
        (NotFound, webhooks.replay("anns", bob)),
        (NotFound, webhooks.delete("anns", bob)),
        (Conflict, service.topic_admin.delete("ann.out", ann)),
        (Invalid, webhooks.put("a/b", "t", url)),
        (Invalid, webhooks.put("x", "t", url, headers={"Host": "other.test"})),
        (Invalid, webhooks.put("x", "t", url, headers={"Webhook-Id": "1"})),
        (Invalid, webhooks.put("x", "t", url, headers={"A": "1\r\nB: 2"})),
    ]
    for kind, call in refusals:
        with pytest.raises(kind):
            await call
    assert await webhooks.page(bob) == ([], None)

    await service.topic_admin.hand_over("ann.out", None)
    await service.subscriptions.create(embedded.subscription("s")._replace(topic="ann.out"))
    await publish(service, [b"<m/>"])
    await shown(service, "anns", status="paused", lag=1)
    assert receiver.requests == []
    await service.topic_admin.hand_over("ann.out", "ann")
    await shown(service, "anns", status="active", delivered=1)
    await service.owners.revoke_key("k", unsubscribe=True)
    assert await webhooks.page() == ([], None)


async def test_a_deleted_webhook_leaves_nothing_and_its_id_starts_afresh(embedded, start, receiver):
    service = await start(embedded)
    first = await hooked(embedded, service, receiver.url)
    await publish(service, [b"<m/>"])
    stored = service.delivery._cursors
    await until(lambda: stored.webhooks and receiver.accepted)
    await service.delivery.webhooks.delete("hook")
    await until(lambda: not stored.webhooks)
    assert await hooked(embedded, service, receiver.url) != first
    await shown(service, delivered=1)
    assert receiver.requests[0].id != receiver.requests[-1].id

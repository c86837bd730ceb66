"""Named consumers, webhooks and idempotent publishing, over HTTP and from the command line."""

import gzip
import json
import logging
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.processes import until
from tests.api.running import ADMIN_KEY, ORDER, problem
from tests.service.delivery.receivers import Receiver
from tests.service.sites import numbered

FILE = b"<file>%s</file>" % b"".join(numbered(range(3)))


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


def filled(server, count):
    server.subscribe("/m", "out")
    for message in numbered(range(count)):
        server.publish(message)
    server.settle()


def post(server, body, key="k", headers=None, **query):
    headers = {"Idempotency-Key": key, **(headers or {})}
    return server.post("/v1/messages", content=body, params=query, headers=headers)


def test_a_consumer_reads_from_the_cursor_that_it_stored(server):
    def read(**query):
        page = server.get("/v1/topics/out/messages", params={"consumer": "app", **query}).json()
        return [item["offset"] for item in page["items"]], page["next"]

    filled(server, 5)
    path = "/v1/topics/out/consumers/app"
    problem(server.get(path), 404)
    assert read(limit=2) == read(limit=2) == ([0, 1], "0-2")
    assert server.put(path, json={"after": "0-2"}).json()["lag"] == 3
    assert (read()[0], read(after="0-4")[0], read(consumer="new", limit=1)[0]) == (
        [2, 3, 4],
        [4],
        [0],
    )
    with server.stream("GET", "/v1/topics/out/stream?consumer=app") as stream:
        data = next(line for line in stream.iter_lines() if line.startswith("data: "))
    assert json.loads(data[6:])["offset"] == 2
    assert 'xpush_consumer_lag{consumer="app",topic="out"} 3.0' in server.get("/metrics").text
    problem(server.put(path, json={"after": "0-6"}), 422)
    problem(server.get("/v1/topics/out/messages?consumer=a/b"), 422)
    assert server.delete(path).status_code == 204
    assert read()[0] == [0, 1, 2, 3, 4]


def test_tail_goes_on_where_its_consumer_stopped(remote, xpush):
    def tail(*flags):
        outcome = xpush("tail", "out", "--consumer", "app", "--json", *flags)
        return [each["offset"] for each in outcome.json()]

    filled(remote, 5)
    assert [tail("--limit", 2), tail(), tail()] == [[0, 1], [2, 3, 4], []]
    assert "5 records" in xpush("consumers", "seek", "out", "app", "start").err
    assert re.search(r"app +0-0 +5", xpush("consumers", "list", "out").out)
    assert "0 records" in xpush("consumers", "seek", "out", "app", "end").err
    assert xpush("consumers", "delete", "out", "app").code == 0
    assert "no consumer" in xpush("consumers", "delete", "out", "app").complaint()


def test_webhooks_are_refused_until_their_host_is_allowed(server, receiver):
    reply = server.put("/v1/webhooks/w", json={"topic": "out", "url": receiver.url})
    assert "webhook_hosts" in problem(reply, 422)["detail"]


def test_the_secret_and_the_headers_are_in_no_later_reply_and_no_log(start, receiver, caplog):
    caplog.set_level(logging.DEBUG)
    server = start(admin_key=ADMIN_KEY, webhook_hosts=receiver.host, webhook_attempts=1)
    ann, path = server.issue("ann"), "/v1/webhooks/w"
    fields = {"topic": "ann.out", "url": receiver.url, "headers": {"X-Token": "hunter2"}}
    first = server.put(path, json=fields, headers=ann)
    assert (first.status_code, "hunter2" in first.text) == (201, False)
    secret = first.json()["secret"]
    receiver.answer = lambda *_: 400
    server.post("/v1/subscriptions", json={"xpath": "/order", "topic": "ann.out"}, headers=ann)
    server.publish()
    until(lambda: server.get(path, headers=ann).json()["dead_letters"])
    [letter] = server.get("/v1/dead-letters", headers=ann).json()["items"]
    assert (letter["value"], letter["headers"]["xpush-webhook"]) == (ORDER.decode(), "w")
    assert server.get("/v1/dead-letters", headers=server.issue("bob")).json()["items"] == []
    assert server.get("/v1/dead-letters?pending=true", headers=ann).json()["items"] == [letter]
    receiver.answer = lambda *_: 204
    assert server.post("/v1/dead-letters/replay", headers=ann).status_code == 202
    [request] = until(lambda: receiver.accepted)
    request.verify(secret)
    assert request.headers["x-token"] == "hunter2"
    until(lambda: not server.get("/v1/dead-letters?pending=true").json()["items"])

    replies = [server.get(each) for each in (path, "/v1/webhooks", "/metrics", "/v1/dead-letters")]
    replies.append(server.put(path, json=fields, headers=ann))
    for wrong in ({"headers": {"X-Token": "hunter2\n"}}, {"headers": ["hunter2"]}, {"topic": None}):
        replies.append(server.put(path, json=fields | wrong, headers=ann))
    assert [each.status_code for each in replies] == [200] * 5 + [422] * 3
    problem(server.get("/v1/topics/xpush.subscriptions/messages"), 403)
    for text in (caplog.text, *(each.text for each in replies)):
        assert "hunter2" not in text and secret[6:] not in text
    assert 'xpush_webhook_lag{webhook="w"}' in replies[2].text


def test_webhooks_from_the_command_line(start, receiver, xpush, monkeypatch):
    server = start(webhook_hosts=receiver.host)
    monkeypatch.setenv("XPUSH_URL", server.url)
    put = ("webhooks", "put", "w", "out", receiver.url, "--header", "X-Token: t")
    old, new = xpush(*put).out.strip(), xpush(*put, "--rotate-secret").out.strip()
    assert (old != new, xpush(*put).out) == (True, "")
    filled(server, 1)
    [request] = until(lambda: receiver.accepted)
    request.verify(new)
    assert request.headers["x-token"] == "t"
    assert re.search(r"w +out +http\S+ +active", xpush("webhooks", "list").out)
    assert "0 dead letters" in xpush("webhooks", "replay", "w").err
    assert xpush("webhooks", "delete", "w").code == 0
    assert xpush("webhooks", "list", "--json").json() == [[]]


def test_a_repeated_request_gets_the_first_reply_also_after_a_restart(start):
    server = start()
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: post(server, ORDER), range(8)))
    assert sum("idempotent-replayed" not in each.headers for each in replies) == 1
    server.stop()
    server = start()
    replies.append(post(server, gzip.compress(ORDER), headers={"Content-Encoding": "gzip"}))
    assert len({(each.status_code, each.text) for each in replies}) == 1
    assert problem(post(server, b"<other/>"), 422)["field"] == "Idempotency-Key"
    problem(post(server, b"<ill-formed", "unused"), 400)
    assert post(server, b"<mended/>", "unused").status_code == 202
    stored = server.get("/v1/topics/xml.in/messages").json()["items"]
    assert [each["value"] for each in stored] == [ORDER.decode(), "<mended/>"]


def test_each_caller_has_keys_of_its_own_which_outlast_a_rotation(guarded):
    for name in ("ann", "bob", "ann"):
        assert post(guarded, ORDER, headers=guarded.issue(name, "publisher")).status_code == 202
    assert len(guarded.values("xml.in")) == 2


def test_a_split_that_broke_off_is_completed_by_its_repeat(server):
    assert problem(post(server, FILE[:-12], split="//m"), 400)["published"] == 2
    for _ in range(2):
        reply = post(server, FILE, split="//m").json()
        assert (reply["published"], reply["offset"]) == (3, 2)
    problem(post(server, FILE.replace(b"</file>", b"<m/></file>"), split="//m"), 422)
    assert server.values("xml.in") == numbered(range(3))


def test_publish_can_be_run_again_under_one_key(remote, xpush, tmp_path):
    for name, message in zip("ab", numbered(range(2)), strict=True):
        (tmp_path / f"{name}.xml").write_bytes(message)
    for _ in range(2):
        outcome = xpush("publish", "--idempotency-key", "run-7", "a.xml", "b.xml")
        assert outcome.out == "published 2 messages\n"
    assert remote.values("xml.in") == numbered(range(2))

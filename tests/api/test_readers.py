"""Readers that stall, and clients that use up connections."""

import socket
from contextlib import ExitStack, suppress
from itertools import islice

import httpx
import pytest

from tests.api import processes
from tests.api.processes import ServerProcess, until
from tests.api.routes.test_topics import events
from tests.api.running import ADMIN_KEY, problem

MIB = 1 << 20


@pytest.fixture
def stall():
    """Sends a request, and reads nothing of the reply."""
    with ExitStack() as stack:

        def stall(url, path=None, headers=None):
            address = httpx.URL(url)
            client = stack.enter_context(socket.create_connection((address.host, address.port), 60))
            if path is not None:
                lines = [f"{name}: {value}\r\n" for name, value in (headers or {}).items()]
                request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\n{''.join(lines)}\r\n"
                client.sendall(request.encode())
            return client

        yield stall


def status_of(client):
    return int(client.recv(12, socket.MSG_WAITALL).split()[1])


def is_cut_short(client, size):
    """Whether the connection ends before that many bytes have come."""
    with suppress(ConnectionResetError):
        while size > 0 and (data := client.recv(MIB)):
            size -= len(data)
    return size > 0


def test_readers_are_counted_for_each_owner_and_in_all(start, stall):
    server = start(admin_key=ADMIN_KEY, readers=4)
    key = server.issue("team")
    server.subscribe(topic="team.big")
    first = stall(server.url, "/v1/topics/team.big/stream", key)
    assert status_of(first) == 200
    refused = server.get("/v1/topics/team.big/messages", headers=key)
    assert problem(refused, 429) and refused.headers["retry-after"] == "1"
    polls = [
        stall(server.url, "/v1/topics/xml.in/messages?wait=200", server.headers) for _ in "abc"
    ]
    until(lambda: server.metric("xpush_readers") == 4)
    problem(server.get("/v1/topics/xml.in/stream"), 503)
    for client in (first, *polls):
        client.close()
    until(lambda: server.metric("xpush_readers") == 0)
    assert server.get("/v1/topics/team.big/messages", headers=key).is_success


@pytest.mark.parametrize("form", ["stream", "messages"])
def test_stalled_readers_give_way_to_one_that_reads(start, stall, form):
    server = start(reader_bytes="5MiB")
    sent = [b"<m n='%d'>%s</m>" % (number, b"x" * 2 * MIB) for number in range(3)]
    for message in sent:
        server.publish(message)
    stalled = [stall(server.url, f"/v1/topics/xml.in/{form}") for _ in range(2)]
    assert list(map(status_of, stalled)) == [200, 200]
    assert 4 * MIB < server.metric("xpush_reader_bytes") <= 5 * MIB
    with server.stream("GET", "/v1/topics/xml.in/stream") as response:
        assert [item["value"].encode() for _, item in islice(events(response), 3)] == sent
    assert any(is_cut_short(client, 2 * MIB) for client in stalled)
    for client in stalled:
        client.close()
    until(lambda: server.metric("xpush_reader_bytes") == 0)


def test_a_reader_that_finds_no_room_is_refused_but_small_pages_pass(start, stall, monkeypatch):
    monkeypatch.setattr("api.readers.STALLED_SECONDS", 1000)
    monkeypatch.setattr("api.readers._ROOM_WAIT_SECONDS", 0.1)
    server = start(admin_key=ADMIN_KEY, reader_bytes="5MiB")
    key = server.issue("team")
    server.subscribe("/*", "team.all")
    server.publish(b"<m>%s</m>" % (b"x" * 2 * MIB))
    server.publish(b"<small/>")
    server.settle()
    path = "/v1/topics/team.all/messages"
    assert status_of(stall(server.url, path, key)) == 200
    problem(server.get(path, headers=key), 429)
    assert status_of(stall(server.url, path, server.headers)) == 200
    assert "reader_bytes" in problem(server.get(path), 503)["detail"]
    assert server.get(path, params={"last": 1}).json()["items"][0]["value"] == "<small/>"


def test_other_long_replies_are_not_kept_for_stalled_clients(start, stall):
    server = start(reader_bytes="1MiB")
    items = [{"xpath": "/m", "topic": "t", "description": "x" * 4000}] * 700
    server.post("/v1/subscriptions/bulk", json=items).raise_for_status()
    client = stall(server.url, "/v1/subscriptions?limit=700")
    assert status_of(client) == 200
    until(lambda: client.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) or has_ended(client))
    assert is_cut_short(client, 700 * 4000)


def has_ended(client):
    """Without reading. A peer that has closed answers what is sent with a reset."""
    try:
        client.send(b"\r\n")
    except OSError:
        return True
    return False


def test_silent_connections_use_up_neither_descriptors_nor_the_log(stall, monkeypatch):
    limited = ["sh", "-c", 'ulimit -n 128 && exec "$@"', "sh", *processes.XPUSH]
    monkeypatch.setattr(processes, "XPUSH", limited)
    with ServerProcess() as server, httpx.Client(trust_env=False, timeout=60) as client:
        for _ in range(120):
            stall(server.url)
        assert client.post(f"{server.url}/v1/messages", content=b"<m/>").status_code == 202
        assert "new connections have to wait" in server.log()
        assert len(server.log().splitlines()) < 20

import asyncio
import gc
import gzip
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from api import in_flight
from api.in_flight import Pool, Reservation
from broker.service.errors import Overloaded
from broker.streaming.runtime.kernel import Queue
from tests.api.processes import until
from tests.api.running import ORDER, problem

MB = 1 << 20
LARGE = b"<a>%b</a>" % (b"x" * MB)


async def is_held_up(reservation, size):
    task = asyncio.create_task(reservation.hold(size))
    await asyncio.sleep(0)
    return not task.done() and task


@pytest.mark.asyncio
async def test_a_caller_has_half_and_others_wait_for_room():
    pool = Pool(8 * MB)
    first, second, other, late = (Reservation(pool, caller) for caller in "aabc")
    await first.hold(3 * MB)
    over_half = await is_held_up(second, 2 * MB)
    assert not await is_held_up(other, 5 * MB)
    over_all = await is_held_up(late, MB)
    assert over_half and over_all
    assert not await is_held_up(Reservation(pool, "a"), 1000)
    await first.hold(0)
    await asyncio.gather(over_half, over_all)
    assert pool.total == 8 * MB


@pytest.mark.asyncio
async def test_the_oldest_goes_on_and_the_others_are_refused_in_the_end(monkeypatch):
    monkeypatch.setattr(in_flight, "WAIT_SECONDS", 0.01)
    pool = Pool(2 * MB)
    oldest, other = Reservation(pool, "a"), Reservation(pool, "b")
    await oldest.hold(MB)
    await other.hold(MB)
    await oldest.hold(5 * MB)
    with pytest.raises(Overloaded, match="in_flight_bytes"):
        await other.hold(2 * MB)


def test_uploads_past_the_limit_take_turns(start):
    server = start(in_flight_bytes=2 * MB)
    with ThreadPoolExecutor(8) as threads:
        replies = list(threads.map(server.publish, [LARGE] * 8))
    assert sorted(reply["offset"] for reply in replies) == list(range(8))


def test_a_stalled_upload_holds_up_no_small_one_and_is_ended(start, monkeypatch):
    monkeypatch.setattr(in_flight, "WAIT_SECONDS", 0.05)
    server = start(in_flight_bytes=MB)
    head = b"POST /v1/messages HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n<a>" % MB
    with socket.create_connection((server.base_url.host, server.base_url.port), 60) as stalled:
        stalled.sendall(head)
        until(lambda: server.post("/v1/messages", content=LARGE).status_code == 503)
        assert (
            "in_flight_bytes"
            in problem(server.post("/v1/match", json={"message": "x" * MB}), 503)["detail"]
        )
        server.publish(ORDER)
        monkeypatch.setattr(in_flight, "STALL_SECONDS", 0.05)
        stalled.sendall(b"x")
        assert stalled.recv(100).startswith(b"HTTP/1.1 408")
    monkeypatch.undo()
    server.publish(LARGE)


def test_a_refused_split_is_freed_without_the_collector(start):
    server, body = start(split_memory_bytes=MB), gzip.compress(b"<r>" + LARGE[:-4] * 3)

    def queues():
        return sum(type(each) is Queue for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = queues()
        response = server.post("/v1/messages", content=body, params={"split": "/r/a"})
        assert "memory_bytes" in problem(response, 400)["detail"]
        until(lambda: queues() == before, 20)
    finally:
        gc.enable()

"""Webhooks against a bare loop with the same HTTP client, and beside receivers that hang.

    make bench-webhooks

The broker runs in this process on the embedded log, and the receiver in another, on loopback.
"""

import asyncio
import multiprocessing
import resource
import socket
import statistics
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import aiohttp
from aiohttp import web

from benchmarks.measuring import figure, print_table
from broker.service import Message, Service, Subscription
from broker.service.delivery.options import DeliveryOptions
from broker.transport.embedded import EmbeddedLog
from broker.transport.topics import Topics

BODY = b"<order>" + b"<item sku='A-1'>4</item>" * 40 + b"</order>"
RECORDS = 5000
TURNS = 5
WEBHOOKS = 1000
HANGING = 100
ROUNDS = 15


def receive(listener: socket.socket) -> None:
    """`/take` counts requests, `/until/N` answers when there have been N, and `/hang` never."""
    taken, wanted, reached = 0, 0, asyncio.Event()

    async def take(request: web.Request) -> web.Response:
        nonlocal taken
        await request.read()
        taken += 1
        if taken == wanted:
            reached.set()
        return web.Response(status=204)

    async def until(request: web.Request) -> web.Response:
        nonlocal taken, wanted
        wanted = int(request.match_info["count"])
        if taken < wanted:
            reached.clear()
            await reached.wait()
        taken, wanted = taken - wanted, 0
        return web.Response(status=204)

    async def hang(_: web.Request) -> web.Response:
        await asyncio.Event().wait()
        raise AssertionError

    app = web.Application()
    app.add_routes(
        [web.post("/take", take), web.get("/until/{count}", until), web.post("/hang", hang)]
    )
    web.run_app(app, sock=listener, print=None, access_log=None, backlog=4096)


class Trial:
    def __init__(self, host: str, session: aiohttp.ClientSession) -> None:
        self._host, self._url, self._session = host, f"http://{host}", session

    async def bare_rate(self) -> float:
        start, headers = time.monotonic(), {"content-type": "application/xml"}
        for _ in range(RECORDS):
            async with self._session.post(f"{self._url}/take", data=BODY, headers=headers) as reply:
                reply.raise_for_status()
        await self._taken(RECORDS)
        return RECORDS / (time.monotonic() - start)

    async def webhook_rate(self) -> float:
        """From the first request's arrival to the last, of records that are routed already."""
        async with self._broker() as service:
            await service.messages.publish([Message(BODY)] * RECORDS)
            while any((await service.statistics()).lag.values()):
                await asyncio.sleep(0.05)
            await service.delivery.webhooks.put("one", "out", f"{self._url}/take")
            await self._taken(1)
            start = time.monotonic()
            await self._taken(RECORDS - 1)
            return (RECORDS - 1) / (time.monotonic() - start)

    async def fan_out(self, hanging: int) -> list[float]:
        """Milliseconds from a publish until every receiver that answers has the message."""
        answering, found = WEBHOOKS - HANGING, []
        async with self._broker() as service:
            for number, path in enumerate(["hang"] * hanging + ["take"] * answering):
                await service.delivery.webhooks.put(f"w{number}", "out", f"{self._url}/{path}")
            for _ in range(1 + ROUNDS):
                await asyncio.sleep(0.5)
                start = time.monotonic()
                await service.messages.publish([Message(BODY)])
                await self._taken(answering)
                found.append(1000 * (time.monotonic() - start))
        # The first round opens the connections.
        return found[1:]

    async def _taken(self, count: int) -> None:
        async with self._session.get(f"{self._url}/until/{count}") as reply:
            reply.raise_for_status()

    @asynccontextmanager
    async def _broker(self) -> AsyncIterator[Service]:
        # A short timeout, so that those that hang also time out and connect again meanwhile.
        options = DeliveryOptions(webhook_hosts=(self._host,), webhook_timeout=3)
        with tempfile.TemporaryDirectory() as folder:
            service = Service(EmbeddedLog(Path(folder), Topics()), delivery=options)
            await service.start()
            try:
                await service.subscriptions.put(Subscription("all", "/order", "out"))
                yield service
            finally:
                await service.stop()


async def measure(host: str) -> None:
    async with aiohttp.ClientSession() as session:
        trial = Trial(host, session)
        turns = [(await trial.bare_rate(), await trial.webhook_rate()) for _ in range(TURNS)]
        bare, webhook = map(statistics.median, zip(*turns, strict=True))
        print_table(
            ["Requests a second: a bare loop", "One webhook", "Ratio"],
            [[figure(bare), figure(webhook), figure(webhook / bare)]],
        )
        rows = []
        for hanging in (0, HANGING):
            found = await trial.fan_out(hanging)
            rows.append([str(hanging), figure(statistics.median(found)), figure(max(found))])
        reached = f"Median ms to reach the other {WEBHOOKS - HANGING}"
        print_table(["Receivers that hang", reached, "Longest"], rows)


def main() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 8 * WEBHOOKS), most))
    with socket.create_server(("127.0.0.1", 0), backlog=4096) as listener:
        receiver = multiprocessing.get_context("spawn").Process(target=receive, args=[listener])
        receiver.start()
        try:
            asyncio.run(measure(f"127.0.0.1:{listener.getsockname()[1]}"))
        finally:
            receiver.kill()


if __name__ == "__main__":
    main()

"""One subscriber's latency while another asks for far more processor time than there is.

    make bench-fairness ARGS='[--kafka HOST:PORT]'

The latency is from the start of a publish over HTTP to the delivery's arrival at a long poll. Each
of the other subscriber's 200 expressions takes most of `filter_ms` on every message.
"""

import argparse
import contextlib
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import httpx

from benchmarks.measuring import figure, print_table
from broker import Limits, Matcher
from tests.api.processes import ServerProcess
from tests.kafka.fixtures import unique

ADMIN_KEY = "the-admin-key-of-the-benchmark"
EXPRESSIONS = 200
MESSAGES_A_SECOND = 10
CALLERS = 4

Load = Callable[[httpx.Client, str, bytes], contextlib.AbstractContextManager[None]]


def slow(number: int) -> str:
    """Quadratic in the message's size, and no two have any work in common."""
    return f"count(/m/a[count(following-sibling::a[@n + {number} > 0]) > 1])"


def slow_message() -> bytes:
    """One on which a slow expression takes about half of its limit."""
    matcher, width = Matcher(limits=Limits(filter_ms=60_000)), 100
    matcher.add("slow", f"{slow(1)} < 0")
    while True:
        message = b"<m>" + b"".join(b'<a n="%d"/>' % n for n in range(width)) + b"</m>"
        start = time.thread_time()
        matcher.match(message)
        if time.thread_time() - start > Limits().filter_ms / 2000:
            return message
        width += width // 10


def subscribing(fields: Callable[[int], dict[str, str]]) -> Load:
    @contextlib.contextmanager
    def load(client: httpx.Client, topic: str, _: bytes) -> Iterator[None]:
        items = [{"id": f"s{n}", "topic": topic, **fields(n)} for n in range(EXPRESSIONS)]
        client.post("/v1/subscriptions/bulk", json=items).raise_for_status()
        yield
        for item in items:
            client.delete(f"/v1/subscriptions/{item['id']}").raise_for_status()

    return load


def calling(path: str, body: Callable[[bytes], dict[str, str]]) -> Load:
    @contextlib.contextmanager
    def load(client: httpx.Client, _: str, message: bytes) -> Iterator[None]:
        over = threading.Event()

        def call() -> None:
            while not over.is_set():
                if (reply := client.post(path, json=body(message))).status_code == 429:
                    over.wait(0.1)
                else:
                    reply.raise_for_status()

        threads = [threading.Thread(target=call) for _ in range(CALLERS)]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            over.set()
            for thread in threads:
                thread.join()

    return load


LOADS: dict[str, Load] = {
    "Nothing": lambda *_: contextlib.nullcontext(),
    "Slow filters": subscribing(lambda n: {"xpath": f"{slow(n)} < 0"}),
    "Slow selects": subscribing(lambda n: {"xpath": "/m", "select": slow(n)}),
    "Dry runs": calling("/v1/match", lambda xml: {"xml": xml.decode(), "xpath": f"{slow(1)} < 0"}),
    "Previews": calling("/v1/preview", lambda _: {"xpath": f"{slow(1)} < 0"}),
}


def latencies(admin: httpx.Client, topic: str, message: bytes, count: int) -> list[float]:
    """In milliseconds. Each message is sent once the last has arrived."""
    path, found = f"/v1/topics/{topic}/messages", []
    query: dict[str, Any] = {
        "wait": 30,
        "after": admin.get(path, params={"last": 0}).json()["next"],
    }
    for _ in range(count):
        start = time.monotonic()
        admin.post("/v1/messages", content=message).raise_for_status()
        while not (page := admin.get(path, params=query).json())["items"]:
            query["after"] = page["next"]
        query["after"], seconds = page["next"], time.monotonic() - start
        found.append(1000 * seconds)
        time.sleep(max(0, 1 / MESSAGES_A_SECOND - seconds))
    return found


def client_of(url: str, key: str) -> httpx.Client:
    headers = {"Authorization": f"Bearer {key}"}
    return httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=120)


def subscriber(admin: httpx.Client, name: str) -> httpx.Client:
    reply = admin.post("/v1/keys", json={"name": name, "role": "subscriber"})
    return client_of(str(admin.base_url), reply.raise_for_status().json()["key"])


def rows(admin: httpx.Client, count: int) -> Iterator[tuple[str, ...]]:
    message, neighbour, usual = slow_message(), unique("neighbour"), None
    with subscriber(admin, neighbour) as client:
        fields = {"xpath": "/m", "topic": f"{neighbour}.out"}
        client.post("/v1/subscriptions", json=fields).raise_for_status()
    latencies(admin, fields["topic"], message, 10)
    for name, load in LOADS.items():
        owner = unique("other")
        with subscriber(admin, owner) as client, load(client, f"{owner}.out", message):
            found = latencies(admin, fields["topic"], message, count)
        median = statistics.median(found)
        usual = usual or median
        yield name, figure(median), figure(median / usual), figure(max(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("--kafka", metavar="HOST:PORT", help="in place of the embedded log")
    parser.add_argument("--messages", type=int, default=200, help="for each row")
    options, name = parser.parse_args(), unique("bench")
    on_kafka = (
        *("--kafka", options.kafka, "--input", f"{name}.in", "--group", name),
        *("--subscriptions-topic", f"{name}.state", "--dead-letter-topic", f"{name}.dead"),
    )
    with (
        ServerProcess(*(on_kafka if options.kafka else ()), XPUSH_ADMIN_KEY=ADMIN_KEY) as server,
        client_of(server.url, ADMIN_KEY) as admin,
    ):
        header = ("The other subscriber", "Median, ms", "Times the first", "Longest, ms")
        print_table(header, rows(admin, options.messages))


if __name__ == "__main__":
    main()

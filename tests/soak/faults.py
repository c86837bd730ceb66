"""What goes wrong during a soak of the embedded log. Each fault lasts for its `with` block."""

import gzip
import re
import resource
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from urllib.parse import urlsplit

from broker.transport.embedded.database import Database
from tests.api.processes import until
from tests.api.running import ADMIN_KEY
from tests.soak.brokers import PATIENCE

PAGE = 4096
WIDE_TOPICS = [f"wide.{n}" for n in range(300)]
# Scans a message's elements four times over, one scan inside another.
COSTLY = "count(//i[count(following::i[count(preceding::i[count(../i[. > {}]) > 1]) > 1]) > 1]) < 0"


def wide_message(number):
    return b"<wide>%s</wide>" % (b"%07d " % number * (1 << 18))


class Faults:
    def __init__(self, load, replica, folder, rng):
        self.load, self.caller, self.replica = load, load.caller, replica
        self.folder, self.rng = folder, rng
        self.damages = 0
        self.caller.subscribe([{"xpath": "/wide", "topic": topic} for topic in WIDE_TOPICS])
        self.caller.issue("outsider", inputs=["other.in"])
        self.caller.subscribe([{"xpath": "/*", "topic": "outsider.out", "owner": "outsider"}])
        self.publish_wide()

    def all(self):
        return [
            self.wide_fan_out,
            self.stalled_readers,
            self.refused_bodies,
            self.costly_filters,
            self.revoked_key,
            self.full_disk,
            self.damaged_file,
        ]

    def publish_wide(self):
        number, self.load.others = self.load.others, self.load.others + 1
        key = {"Idempotency-Key": str(number)}
        self.caller.call("POST", "/v1/messages", content=wide_message(number), headers=key)

    @contextmanager
    def wide_fan_out(self):
        self.publish_wide()
        yield

    @contextmanager
    def stalled_readers(self):
        address = urlsplit(self.replica.url)
        head = f"HTTP/1.1\r\nHost: {address.netloc}\r\nAuthorization: Bearer {ADMIN_KEY}\r\n\r\n"
        with ExitStack() as stack:
            for topic in WIDE_TOPICS[:200]:
                reader = socket.create_connection((address.hostname, address.port))
                stack.enter_context(reader).sendall(
                    f"GET /v1/topics/{topic}/stream {head}".encode()
                )
            yield

    @contextmanager
    def refused_bodies(self):
        unclosed = b"<m>" + b"<i>0123456789</i>" * 700_000
        packed = gzip.compress(b"<file>" + unclosed * 3, 1)
        with ThreadPoolExecutor(4) as pool:
            sent = [
                pool.submit(self.caller.call, "POST", "/v1/messages", (400, 413), **request)
                for request in [{"content": unclosed}, {"content": packed, "params": "split=//m"}]
                * 2
            ]
            yield
        for each in sent:
            each.result()

    @contextmanager
    def costly_filters(self):
        path, key = self.caller.issue("greedy")
        filters = [
            {"id": f"greedy{n}", "xpath": COSTLY.format(n), "topic": "greedy.out"}
            for n in range(50)
        ]
        self.caller.subscribe(filters, key)
        self.load.wait_for_progress()
        yield
        self.caller.call("DELETE", path, params={"unsubscribe": True})

    @contextmanager
    def revoked_key(self):
        """Its long poll must end well before the time that it asked for."""
        path, key = self.caller.issue("outsider", inputs=["other.in"])
        poll = "/v1/topics/outsider.out/messages?wait=300"
        with ThreadPoolExecutor(1) as pool:
            refused = pool.submit(self.caller.call, "GET", poll, (401, 403), headers=key)
            self.load.wait_for_progress()
            self.caller.call("DELETE", path)
            yield
        refused.result()

    @contextmanager
    def full_disk(self):
        """The system refuses to write past the first 64 KiB of any file."""
        self.replica.limit(resource.RLIMIT_FSIZE, 64 << 10)
        self.wait_for_readiness(503)
        yield
        self.replica.limit(resource.RLIMIT_FSIZE, None)
        self.wait_for_readiness(200)

    @contextmanager
    def damaged_file(self):
        """Zeroes up to 512 bytes of one page, from the start of a message or a delivery."""
        self.replica.stop()
        path = self.folder / "log.sqlite"
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        places = [match.start() for match in re.finditer(b'<m n="', path.read_bytes())]
        at = self.rng.choice(places)
        with path.open("r+b") as file:
            file.seek(at)
            file.write(bytes(min(512, PAGE - at % PAGE)))
        self.damages += 1
        self.replica.start()
        yield

    def wait_for_readiness(self, status):
        until(lambda: self.caller.get(f"{self.replica.url}/readyz").status_code == status, PATIENCE)

    def check(self):
        assert self.caller.read("outsider.out") == ([], set())
        for letter in self.caller.read("xpush.dead-letters")[0]:
            ids = letter["headers"].get("xpush-subscriptions", "").split(",")
            assert letter["headers"].get("xpush-owner") == "greedy" or ids[0].startswith("greedy")

    def check_folder(self):
        """Once the broker has stopped. The wide deliveries are too large to read over HTTP."""
        expected = list(map(wide_message, range(self.load.others)))
        with closing(Database(self.folder)) as database:
            for topic in WIDE_TOPICS:
                assert database.topics[topic].end == len(expected)
                for offset, value in enumerate(expected):
                    page = database.read(topic, offset, 1)
                    assert page.damaged or page.records[0].value == value

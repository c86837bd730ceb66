"""Broker processes under a memory cap, and a client that outlasts their deaths."""

import random
import re
import resource
import signal
import time
from pathlib import Path

import httpx

from tests.api.processes import ServerProcess
from tests.api.running import ADMIN_KEY, bearer

# On the address space that can be written to, which counts whole thread stacks.
MEMORY_CAP = 1 << 30
PATIENCE = 120


class Replica:
    """`url` is None while it is down. `peak` is the most memory that any of its lives has held."""

    def __init__(self, *arguments):
        self.arguments = arguments
        self.server = self.url = None
        self.peak = self.kills = 0
        self.logs = []

    def start(self):
        self.server = ServerProcess(*self.arguments, XPUSH_ADMIN_KEY=ADMIN_KEY)
        self.limit(resource.RLIMIT_DATA, MEMORY_CAP)
        self.server.wait_until_ready()
        self.url = self.server.url

    def limit(self, kind, value):
        """None lifts it as far as the system allows."""
        _, most = resource.getrlimit(kind)
        resource.prlimit(self.server.process.pid, kind, (value or most, most))

    def stop(self, number=signal.SIGKILL):
        server, self.url = self.server, None
        assert server.process.poll() is None, server.log()
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        self.peak = max(self.peak, int(re.search(r"VmHWM:\s*(\d+)", status)[1]) << 10)
        self.kills += number == signal.SIGKILL
        assert server.stop(number) == (-number if number == signal.SIGKILL else 0), server.log()
        self.logs.append(server.log())
        self.close()

    def close(self):
        server, self.server, self.url = self.server, None, None
        if server is not None:
            server.close()


class Caller(httpx.Client):
    """Calls any replica that is up, and tries again when one dies or answers "not now"."""

    def __init__(self, replicas):
        super().__init__(headers=bearer(ADMIN_KEY), timeout=PATIENCE, trust_env=False)
        self.replicas = replicas
        self.closing = False

    def call(self, method, path, expect=(200, 201, 202, 204), **arguments):
        deadline, last = time.monotonic() + PATIENCE, None
        while time.monotonic() < deadline and not self.closing:
            if url := random.choice(self.replicas).url:
                try:
                    reply = self.request(method, url + path, **arguments)
                except httpx.TransportError as error:
                    last = error
                else:
                    if reply.status_code in expect:
                        return reply
                    assert reply.status_code in (429, 503), (method, path, reply.text)
                    last = reply.text
            time.sleep(0.1)
        raise AssertionError(f"{method} {path} never succeeded: {last}")

    def issue(self, name, role="subscriber", **grant):
        """Returns the path of the new key, and the headers that use it."""
        fields = {"name": name, "role": role, "rate_limit": 10_000, **grant}
        key = self.call("POST", "/v1/keys", json=fields).json()
        return f"/v1/keys/{key['id']}", bearer(key["key"])

    def subscribe(self, subscriptions, headers=None):
        self.call("POST", "/v1/subscriptions/bulk", json=subscriptions, headers=headers)

    def read(self, topic):
        """All its records, and the places of the damaged ones as `topic:partition:offset`."""
        items, damaged, after = [], set(), ""
        while True:
            query = {"after": after, "limit": 10_000}
            page = self.call("GET", f"/v1/topics/{topic}/messages", params=query).json()
            assert not page["gap"]
            items += page["items"]
            for each in page["damaged"]:
                offsets = range(each["start"], each["end"])
                damaged.update(f"{topic}:{each['partition']}:{offset}" for offset in offsets)
            if page["next"] == after:
                return items, damaged
            after = page["next"]

"""A KafkaLog routing on a thread of its own, with a processor that reads no XML."""

import asyncio
import threading

from broker.routing.delivery import Delivery, source_headers
from broker.routing.records import Routed, dead_letter
from tests.kafka.clients import PATIENCE, until
from tests.kafka.fixtures import make_log


class Relay:
    """Copies each record to all of `targets`; a value that begins with ! is a dead letter.

    Its note counts the partition's records. While `gate` is clear, routing waits.
    """

    def __init__(self, servers, topics, *targets, **settings):
        self.log = make_log(servers, topics, **settings)
        self.targets = targets
        self.gate = threading.Event()
        self.gate.set()
        self.offered = 0
        self.commits = []

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        try:
            self.call(self.log.open())
        except BaseException:
            self._stop()
            raise
        self._running = asyncio.run_coroutine_threadsafe(self.log.run(self), self._loop)
        return self

    def __exit__(self, *_):
        self.gate.set()
        self._loop.call_soon_threadsafe(self.log.drain)
        try:
            self._running.result(PATIENCE)
        finally:
            self._stop()

    def _stop(self):
        self.call(self.log.close())
        self.call(self._loop.shutdown_default_executor())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE)

    def freeze(self, thaw):
        """Stop the event loop, heartbeats and all, until the event is set."""
        self._loop.call_soon_threadsafe(thaw.wait, PATIENCE)

    def routed(self):
        if self._running.done():
            self._running.result()
        return sum(len(batch.records) for batch, _ in self.commits)

    def ready(self):
        until(lambda: self.log.trouble() is None)

    def wait(self, count):
        until(lambda: self.routed() >= count)

    async def route(self, batches):
        self.offered += sum(len(batch.records) for batch in batches)
        while not self.gate.is_set():
            await asyncio.sleep(0.01)
        return [self._route(batch) for batch in batches]

    def committed(self, batch, routed):
        self.commits.append((batch, routed))

    def _route(self, batch):
        note = str(int(batch.note or 0) + len(batch.records))
        routed = Routed(self.log.topics.dead_letters, note=note)
        for record in batch.records:
            if record.value is None:
                continue
            if record.value.startswith(b"!"):
                routed.add_dead_letters([dead_letter(record, "unreadable")])
                continue
            headers = source_headers(record)
            for target in self.targets:
                delivery = Delivery(record, record.key, record.value, headers, ["s"])
                routed.deliveries.setdefault(target, []).append(delivery)
        return routed


def numbered(count, start=0, size=0):
    return [(b"%d" % number).ljust(size) for number in range(start, start + count)]


def values(records):
    return [record.value() for record in records]


def header(record, name):
    return dict(record.headers())[name].decode()

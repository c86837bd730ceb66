"""A place to run brokers on either log, so that one suite holds both to the same behaviour."""

import asyncio
import inspect
import time
from contextlib import asynccontextmanager

import pytest

from broker.routing.headers import header
from broker.service import Message, Options, Service, Subscription
from broker.transport.embedded import EmbeddedLog
from tests.kafka import fixtures

# Only a failing test waits this long.
PATIENCE = 60


class Site:
    """Each service that is started here is a restart of the last, or on Kafka a replica."""

    def __init__(self, folder, kafka=None):
        self.folder = folder
        self.kafka = kafka
        self.topics = fixtures.unique_topics()
        self.input = self.topics.inputs[0]
        self.out = self.topic("out")
        self._services = []

    def topic(self, name):
        return f"{self.topics.subscriptions.partition('.')[0]}.{name}"

    def log(self):
        if self.kafka is None:
            return EmbeddedLog(self.folder / "log", self.topics)
        return fixtures.make_log(self.kafka, self.topics)

    @asynccontextmanager
    async def opened(self):
        log = self.log()
        try:
            await log.open()
            yield log
        finally:
            await log.close()

    async def start(self, log=None, observer=None, **options):
        service = Service(log or self.log(), Options(**options), observer)
        self._services.append(service)
        await service.start()
        return service

    def subscription(self, id, xpath="/m", topic="out", **fields):
        return Subscription(id, xpath, self.topic(topic), **fields)

    async def close(self):
        await asyncio.gather(*(service.stop() for service in self._services))


@pytest.fixture(params=["embedded", "kafka"])
def servers(request):
    return request.getfixturevalue("kafka") if request.param == "kafka" else None


@pytest.fixture
async def site(servers, tmp_path):
    site = Site(tmp_path, servers)
    yield site
    await site.close()


@pytest.fixture
async def embedded(tmp_path):
    """For what does not depend on the log."""
    site = Site(tmp_path)
    yield site
    await site.close()


@pytest.fixture
async def replicated(kafka, tmp_path):
    site = Site(tmp_path, kafka)
    yield site
    await site.close()


async def until(condition):
    deadline = time.monotonic() + PATIENCE
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        assert time.monotonic() < deadline, "it never came true"
        await asyncio.sleep(0.02)


def numbered(numbers):
    return [b'<m n="%d"/>' % number for number in numbers]


async def publish(service, values, topic=None):
    return await service.messages.publish([Message(value) for value in values], topic)


async def route(service, values, topic=None):
    """Publish, and wait until all is routed."""
    await publish(service, values, topic)
    await drained(service)


async def drained(service):
    async def no_lag():
        return not any((await service.statistics()).lag.values())

    await until(no_lag)


async def counted(service, messages):
    """A commit can be seen a moment before it is counted."""

    async def reached():
        return (await service.statistics()).messages >= messages

    await until(reached)


async def records(service, topic, at_least=0):
    """All that a topic holds, once it holds that many."""
    found, after = [], None
    while True:
        wait = PATIENCE if len(found) < at_least else 0
        reading = await service.messages.read(topic, after=after, limit=1000, wait=wait)
        found += [record for _, record in reading.items]
        if reading.next == after:
            assert len(found) >= at_least, f"{topic} has only {len(found)} records"
            return found
        after = reading.next


async def values(service, topic, at_least=0):
    return [record.value for record in await records(service, topic, at_least)]


async def ended(service, job):
    async def not_running():
        found = await service.replays.get(job.id)
        return found.state != "running" and found

    return await until(not_running)


def text(record, name):
    return header(record.headers, name)

import pytest

from broker.service import Service
from broker.service.delivery.options import DeliveryOptions
from tests.service.delivery.receivers import Receiver


@pytest.fixture
def receiver():
    with Receiver() as started:
        yield started


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr("broker.service.delivery.webhooks.sender._FIRST_RETRY_SECONDS", 0.02)
    monkeypatch.setattr("broker.service.delivery.webhooks.sender._LONGEST_RETRY_SECONDS", 0.2)
    monkeypatch.setattr("broker.service.delivery.webhooks.dispatcher._TICK_SECONDS", 0.02)


@pytest.fixture
async def start(receiver, quick_retries):
    """Starts a service on a site's log, which may send to the receiver."""
    started = []

    async def start(site, log=None, **options):
        delivery = DeliveryOptions(**{"webhook_hosts": (receiver.host,), **options})
        started.append(Service(log or site.log(), delivery=delivery))
        await started[-1].start()
        return started[-1]

    yield start
    for service in started:
        await service.stop()

import pytest

from tests.kafka.clients import Clients
from tests.kafka.fixtures import unique, unique_topics
from tests.transport.kafka.secured import secured_broker


@pytest.fixture(scope="session")
def clients(kafka):
    return Clients(kafka)


@pytest.fixture
def topics():
    return unique_topics()


@pytest.fixture
def target(clients):
    clients.create(name := unique())
    return name


@pytest.fixture(scope="session")
def secured(java, tmp_path_factory):
    with secured_broker(tmp_path_factory.mktemp("certificates")) as broker:
        yield broker

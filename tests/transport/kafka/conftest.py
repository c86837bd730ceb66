import pytest

from tests.kafka.clients import Clients
from tests.kafka.fixtures import unique_topics


@pytest.fixture(scope="session")
def clients(kafka):
    return Clients(kafka)


@pytest.fixture
def topics():
    return unique_topics()

"""A pytest plugin that picks the quick tests, and shares one Kafka among pytest-xdist's workers."""

import os

import pytest

from tests.kafka.cluster import Cluster
from tests.kafka.jars import missing_tool

JAVA_FIXTURES = {"java", "kafka"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Leave out Java, API and slow tests.")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes seconds, so `make test-quick` leaves it out")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes(config):
    """Runs in the main process, before the workers start with a copy of its environment."""
    if not (config.option.quick or os.environ.get("TEST_KAFKA") or missing_tool()):
        cluster = Cluster(heap="768m")
        os.environ["TEST_KAFKA"] = cluster.__enter__().servers
        config.add_cleanup(lambda: cluster.__exit__(None, None, None))


def parameters_of(item):
    return item.callspec.params if hasattr(item, "callspec") else {}


def needs_java(item):
    """A test that runs on both logs has the parameter "kafka", and asks for the fixture late."""
    return not JAVA_FIXTURES.isdisjoint(item.fixturenames) or any(
        isinstance(value, str) and value == "kafka" for value in parameters_of(item).values()
    )


def is_of_the_api(item):
    """Nearly all of those start a server, and some a browser."""
    return item.nodeid.startswith("tests/api/")


def is_quick(item):
    return not (needs_java(item) or is_of_the_api(item) or item.get_closest_marker("slow"))


def quick_ones(items):
    """A property test runs with its first seed only."""
    seen = set()
    for item in filter(is_quick, items):
        parameters = parameters_of(item)
        if "seed" in parameters:
            others = repr([value for name, value in parameters.items() if name != "seed"])
            case = (item.path, item.originalname, others)
            if case in seen:
                continue
            seen.add(case)
        yield item


def pytest_collection_modifyitems(config, items):
    if config.option.quick:
        kept = list(quick_ones(items))
        config.hook.pytest_deselected(items=list(set(items).difference(kept)))
        items[:] = kept
    elif hasattr(config, "workerinput"):
        # A worker takes a whole file. The long files go first, so that none is left for last.
        long_files = {item.path for item in items if not is_quick(item)}
        own_cluster = {item.path for item in items if "java" in item.fixturenames}
        items.sort(key=lambda item: (item.path not in own_cluster, item.path not in long_files))

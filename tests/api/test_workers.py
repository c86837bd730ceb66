"""The server as operators run it: a process, its signals, its log and its metrics."""

import os
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api.processes import XPUSH, ServerProcess, environment, until
from tests.api.running import ADMIN_KEY, BIG, ORDER, SMALL_ORDER, bearer
from tests.kafka.fixtures import unique


def client_of(server, key=ADMIN_KEY):
    """A connection for each request, so that the requests spread over the workers."""
    headers = {**bearer(key), "Connection": "close"}
    return httpx.Client(base_url=server.url, headers=headers, timeout=60, trust_env=False)


def samples(client, name):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return [each.value for family in families for each in family.samples if each.name == name]


def refusal(*arguments, **variables):
    command = [*XPUSH, "serve", "--port", "0", *map(str, arguments)]
    result = subprocess.run(
        command, env=environment(**variables), capture_output=True, text=True, timeout=100
    )
    assert result.returncode == 1, result.stderr
    unlogged = [line for line in result.stderr.splitlines() if not line.startswith("{")]
    assert len(unlogged) == 1, result.stderr
    return unlogged[0]


def test_sigterm_ends_waits_and_drains_and_the_log_is_json_without_secrets(tmp_path):
    variables = {"XPUSH_ADMIN_KEY": ADMIN_KEY, "XPUSH_LOG_LEVEL": "debug"}
    with ServerProcess("--data", tmp_path, **variables) as server, client_of(server) as client:
        assert "in use" in refusal("--data", tmp_path / "b", "--port", server.url.split(":")[-1])
        key = client.post("/v1/keys", json={"name": "shop", "role": "publisher"}).json()["key"]
        client.post("/v1/subscriptions", json={"xpath": BIG, "topic": "big"})
        client.post("/v1/messages", content=ORDER, headers=bearer(key))
        with client.stream("GET", "/v1/topics/big/stream") as stream:
            lines = stream.iter_lines()
            next(line for line in lines if line.startswith("data: "))
            assert server.stop() == 0
            assert not any(line.startswith("data: ") for line in lines)
        [publish] = [each for each in server.events("request") if each["path"] == "/v1/messages"]
        assert (publish["caller"], publish["status"]) == ("shop", 202)
        assert server.events("stopped")
        assert all(line.startswith("{") for line in server.log().splitlines())
        assert key not in server.log() and ADMIN_KEY not in server.log()
        assert '"error"' not in server.log()


@pytest.mark.slow
def test_a_kafka_that_is_not_there_is_one_line_from_any_number_of_workers():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert address in refusal("--kafka", address, "--workers", 2, "--kafka-timeout", 1)


@pytest.mark.slow
def test_workers_share_keys_and_add_up_their_metrics(kafka):
    name = unique("workers")
    arguments = ["--kafka", kafka, "--workers", 2, "--group", name, "--input", f"{name}.in"]
    arguments += ["--subscriptions-topic", f"{name}.all", "--dead-letter-topic", f"{name}.dead"]
    with ServerProcess(*arguments, XPUSH_ADMIN_KEY=ADMIN_KEY) as server, client_of(server) as admin:
        until(lambda: len(server.events("listening")) == 2)
        admin.post("/v1/subscriptions", json={"xpath": BIG, "topic": f"{name}.big"})
        issued = admin.post("/v1/keys", json={"name": "shop", "role": "publisher"}).json()
        with client_of(server, issued["key"]) as shop, ThreadPoolExecutor(4) as pool:

            def publish(number):
                message = ORDER if number % 2 else SMALL_ORDER
                return shop.post(f"/v1/messages?key={number}", content=message).status_code

            assert set(pool.map(publish, range(40))) == {202}
            admin.delete(f"/v1/keys/{issued['id']}")
            assert set(pool.map(publish, range(12))) == {401}

            until(lambda: samples(admin, "xpush_messages_total") == [40])
            scrapes = pool.map(lambda _: samples(admin, "xpush_deliveries_total"), range(8))
            assert list(scrapes) == [[20]] * 8
        assert samples(admin, "xpush_subscriptions") == [1]
        assert len(samples(admin, "xpush_hit_ratio")) == 2

        os.kill(server.events("listening")[0]["pid"], signal.SIGKILL)
        until(lambda: len(server.events("listening")) == 3)
        assert samples(admin, "xpush_messages_total") == [40]
        assert server.stop() == 0
        assert len(server.events("stopped")) == 2

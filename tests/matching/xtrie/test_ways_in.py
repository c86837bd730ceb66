"""`ordered` by REST, in bulk and on the command line, with a real server."""

import json
import subprocess

import httpx
import pytest

from tests.api.processes import XPUSH, ServerProcess, environment

XPATH = "/log[approval][shipment]"
RIGHT, WRONG = "<log><approval/><shipment/></log>", "<log><shipment/><approval/></log>"


def xpush(*arguments, stdin=""):
    return subprocess.run(
        [*XPUSH, *arguments], input=stdin, capture_output=True, text=True, env=environment()
    )


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with ServerProcess("--data", tmp_path_factory.mktemp("data")) as server:
        yield server


@pytest.fixture
def client(server):
    with httpx.Client(base_url=f"{server.url}/v1", trust_env=False, timeout=60) as client:
        yield client


def test_subscriptions_from_every_way_in_get_only_what_is_in_order(server, client):
    def fields(name, ordered=True):
        return {"id": name, "xpath": XPATH, "topic": "out", "ordered": ordered}

    assert client.post("/subscriptions", json=fields("post")).json()["ordered"] is True
    bulk = [fields("bulk"), fields("any", False), fields("put", False)]
    client.post("/subscriptions/bulk", json=bulk).raise_for_status()
    client.put("/subscriptions/put", json=fields("put")).raise_for_status()
    command = xpush("subscribe", XPATH, "out", "--id", "cli", "--ordered", "--url", server.url)
    assert command.returncode == 0, command.stderr
    for message in (WRONG, RIGHT):
        assert client.post("/messages", content=message).status_code == 202
    deliveries, cursor = [], {}
    while len(deliveries) < 2:
        page = client.get("/topics/out/messages", params={"wait": 30, **cursor}).json()
        assert page["items"]
        deliveries, cursor = deliveries + page["items"], {"after": page["next"]}
    assert [
        (each["value"], set(each["headers"]["xpush-subscriptions"].split(",")))
        for each in deliveries
    ] == [(WRONG, {"any"}), (RIGHT, {"any", "post", "bulk", "put", "cli"})]


def test_a_refusal_is_a_422_that_says_why_and_where(client):
    fields = {"xpath": "/log[a or b]", "topic": "out", "ordered": True}
    for path, body in (("/subscriptions", fields), ("/subscriptions/bulk", [fields])):
        reply = client.post(path, json=body)
        assert reply.status_code == 422
        assert "ordered filter" in reply.text
        assert "character 8" in reply.text


def test_a_dry_run_says_that_the_order_is_wrong(client):
    reply = client.post("/match", json={"xml": WRONG, "xpath": XPATH, "ordered": True}).json()
    assert not reply["matched"]
    assert "not in that order" in str(reply["hints"])


def test_match_and_explain_without_a_server(tmp_path):
    for name, message in (("right", RIGHT), ("wrong", WRONG)):
        (tmp_path / f"{name}.xml").write_text(message)
    lines = xpush("match", XPATH, str(tmp_path), "--ordered", "--json").stdout.splitlines()
    assert [bool(json.loads(line)["matched"]) for line in lines] == [True, False]
    assert json.loads(xpush("explain", XPATH, "--ordered", "--json").stdout)["plan"] == "ordered"

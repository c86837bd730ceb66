import pytest

from tests.api.running import ADMIN_KEY, BIG, ORDER, bearer, problem

PATH = "/v1/subscriptions"


@pytest.fixture
def billing(guarded):
    return guarded.issue("billing", quota=2)


def subscribe(server, key, **fields):
    return server.post(PATH, json={"xpath": BIG, "topic": "billing.big", **fields}, headers=key)


def test_a_key_outlives_a_restart_and_is_stored_nowhere(start, tmp_path):
    first = start(admin_key=ADMIN_KEY)
    issued = first.made("/v1/keys", 201, name="billing", role="subscriber")
    listed = first.get("/v1/keys").json()["items"]
    assert listed == [{name: value for name, value in issued.items() if name != "key"}]
    first.stop()
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert issued["id"].encode() in stored
    assert issued["key"][-43:].encode() not in stored
    assert ADMIN_KEY.encode() not in stored

    second = start(admin_key=ADMIN_KEY)
    assert second.get("/v1/me", headers=bearer(issued["key"])).json()["key"] == listed[0]
    assert second.delete(f"/v1/keys/{issued['id']}").status_code == 204
    problem(second.get("/v1/me", headers=bearer(issued["key"])), 401)
    problem(second.delete(f"/v1/keys/{issued['id']}"), 404)


def test_grants_that_make_no_sense_are_refused(guarded, billing):
    grant = {"name": "other", "role": "subscriber"}
    for change, status in [
        ({"role": "admin"}, 422),
        ({"inputs": ["billing.big"]}, 422),
        ({"topic_prefix": ""}, 422),
        ({"topic_prefix": "bill"}, 409),
        ({"name": "billing.europe"}, 409),
    ]:
        problem(guarded.post("/v1/keys", json=grant | change), status)


def test_no_key_is_issued_where_none_is_asked_for(server):
    response = server.post("/v1/keys", json={"name": "a", "role": "publisher"})
    assert "XPUSH_ADMIN_KEY" in problem(response, 409)["detail"]


def test_a_subscriber_sees_and_changes_only_its_own(guarded, billing):
    rival = guarded.issue("rival")
    assert subscribe(guarded, billing, id="mine", owner="rival").json()["owner"] == "billing"
    job = guarded.post(f"{PATH}/mine/replay", headers=billing).json()
    taken = {"xpath": "/*", "topic": "rival.all"}
    for method, path in [
        ("GET", f"{PATH}/mine"),
        ("DELETE", f"{PATH}/mine"),
        ("POST", f"{PATH}/mine/replay"),
        ("GET", f"/v1/jobs/{job['id']}"),
        ("DELETE", f"/v1/jobs/{job['id']}"),
    ]:
        problem(guarded.request(method, path, headers=rival), 404)
    assert guarded.put(f"{PATH}/mine", json=taken, headers=rival).is_client_error
    bulk = [{"id": "mine", **taken}]
    assert guarded.post(f"{PATH}/bulk", json=bulk, headers=rival).is_client_error
    assert guarded.get(PATH, headers=rival).json() == {"items": [], "next": None, "total": 0}
    assert guarded.get("/v1/jobs", headers=rival).json() == {"items": []}
    dry_run = {"json": {"xml": ORDER.decode()}}
    assert guarded.post("/v1/match", **dry_run, headers=rival).json()["matched"] == []
    assert guarded.post("/v1/match", **dry_run, headers=billing).json()["matched"] == ["mine"]
    rotated = guarded.issue("billing")
    assert guarded.get(f"{PATH}/mine", headers=rotated).json()["topic"] == "billing.big"


def test_a_subscriber_writes_and_reads_only_under_its_prefix(guarded, billing):
    guarded.subscribe(topic="rival.big")
    problem(subscribe(guarded, billing, topic="rival.big"), 403)
    assert subscribe(guarded, billing).status_code == 201
    for topic in ("rival.big", "health.in", "xpush.dead-letters", "xpush.subscriptions", "absent"):
        for form in ("messages", "stream", "messages?last=1"):
            problem(guarded.get(f"/v1/topics/{topic}/{form}", headers=billing), 403)
    listed = guarded.get("/v1/topics", headers=billing).json()["items"]
    assert [topic["name"] for topic in listed] == ["billing.big"]


def test_a_prefix_opens_no_topic_of_the_brokers_own(guarded):
    wide = guarded.issue("wide", topic_prefix="x", inputs=["health.in"])
    for topic in ("xml.in", "xpush.dead-letters", "xpush.subscriptions"):
        problem(guarded.get(f"/v1/topics/{topic}/messages", headers=wide), 403)


def test_a_subscriber_sees_only_its_inputs_live_in_previews_and_in_replays(guarded, billing):
    def publish_to_both():
        for topic in ("xml.in", "health.in"):
            guarded.publish(topic=topic, key=topic)
        guarded.settle()

    publish_to_both()
    hidden = {"xpath": BIG, "sources": ["health.in"]}
    problem(subscribe(guarded, billing, **hidden), 403)
    problem(guarded.post("/v1/preview", json=hidden, headers=billing), 403)
    dry_run = {"xml": "<a/>", "source": "health.in"}
    problem(guarded.post("/v1/match", json=dry_run, headers=billing), 403)
    preview = guarded.previewed(BIG, billing)
    assert (preview["scanned"], [item["key"] for item in preview["samples"]]) == (1, ["xml.in"])

    subscribe(guarded, billing, id="mine")
    publish_to_both()
    guarded.finished(guarded.post(f"{PATH}/mine/replay", headers=billing).json(), billing)
    assert [item["key"] for item in guarded.records("billing.big")] == ["xml.in", "xml.in"]


def test_a_subscriber_has_a_quota(guarded, billing):
    three = [{"xpath": BIG, "topic": "billing.big"}] * 3
    problem(guarded.post(f"{PATH}/bulk", json=three, headers=billing), 403)
    assert [subscribe(guarded, billing, id=name).status_code for name in "abc"] == [201, 201, 403]
    assert guarded.put(f"{PATH}/a", json=three[0], headers=billing).status_code == 200


def test_a_publisher_writes_only_to_its_inputs(guarded):
    clinic = {
        "content": ORDER,
        "headers": guarded.issue("clinic", "publisher", inputs=["health.in"]),
    }
    assert guarded.post("/v1/messages", **clinic).json()["topic"] == "health.in"
    problem(guarded.post("/v1/messages?topic=xml.in", **clinic), 403)
    problem(guarded.post("/v1/messages?topic=xml.in&split=/*", **clinic), 403)

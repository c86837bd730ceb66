"""What an owner receives and reads, as its keys come and go."""

import http.client
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api.processes import until
from tests.api.running import BIG, ORDER, problem

PATH = "/v1/subscriptions"
BOTH = ["xml.in", "health.in"]


def publish_to_both(server):
    for topic in BOTH:
        server.publish(topic=topic, key=topic)
    server.settle()


def sources_delivered(server, topic):
    return [item["key"] for item in server.records(topic)]


def subscribe(server, key, topic, **fields):
    return server.post(PATH, json={"xpath": BIG, "topic": topic, **fields}, headers=key)


def state_of(server, id):
    reply = server.get(f"{PATH}/{id}").json()
    return reply["status"], reply["reason"]


@pytest.mark.parametrize("sources", [None, BOTH])
def test_what_the_admin_makes_for_an_owner_gets_only_the_owners_inputs(guarded, sources):
    key = guarded.issue("billing")
    publish_to_both(guarded)
    guarded.subscribe(id="put", topic="billing.put", owner="billing", sources=sources)
    item = {"xpath": BIG, "topic": "billing.bulk", "owner": "billing", "sources": sources}
    guarded.post(f"{PATH}/bulk", json=[item]).raise_for_status()
    publish_to_both(guarded)
    guarded.finished(guarded.made(f"{PATH}/put/replay", 202))
    assert sources_delivered(guarded, "billing.bulk") == ["xml.in"]
    assert sources_delivered(guarded, "billing.put") == ["xml.in"] * 2
    assert guarded.made("/v1/match", xml=ORDER.decode(), source="health.in")["matched"] == []
    assert {each["topic"] for each in guarded.previewed(BIG, key)["samples"]} == {"xml.in"}


def test_subscriptions_follow_their_owners_present_keys(guarded):
    wide = guarded.issue("billing", inputs=BOTH)
    subscribe(guarded, wide, "billing.both", id="both")
    subscribe(guarded, wide, "billing.health", id="health", sources=["health.in"])
    narrow = guarded.issue("billing")
    guarded.revoke(wide)
    publish_to_both(guarded)
    (of_both, reason), (of_health, _) = state_of(guarded, "both"), state_of(guarded, "health")
    assert (of_both, of_health) == ("active", "suspended") and "health.in" in reason
    assert guarded.get("/v1/statistics").json()["suspended"] == 1

    # With no key left they go on as they were: a revocation never widens them.
    assert guarded.revoke(narrow).headers["xpush-subscriptions-remaining"] == "2"
    publish_to_both(guarded)
    assert sources_delivered(guarded, "billing.both") == ["xml.in"] * 2
    assert sources_delivered(guarded, "billing.health") == []

    guarded.issue("billing", inputs=BOTH)
    publish_to_both(guarded)
    assert state_of(guarded, "both") == state_of(guarded, "health") == ("active", None)
    assert sources_delivered(guarded, "billing.health") == ["health.in"]


def test_the_last_key_can_take_its_subscriptions_with_it(guarded):
    old, new = guarded.issue("billing"), guarded.issue("billing")
    for id in "ab":
        subscribe(guarded, old, "billing.big", id=id)
    guarded.subscribe(id="admins")
    problem(guarded.revoke(old, unsubscribe=True), 409)
    assert "xpush-subscriptions-remaining" not in guarded.revoke(old).headers
    counts = guarded.revoke(new, unsubscribe=True).headers
    assert (counts["xpush-subscriptions-removed"], counts["xpush-subscriptions-remaining"]) == (
        "2",
        "0",
    )
    assert [item["id"] for item in guarded.get(PATH).json()["items"]] == ["admins"]


def test_a_prefix_passes_on_without_its_topics(guarded):
    first = guarded.issue("first", topic_prefix="shared.")
    subscribe(guarded, first, "shared.old", id="s")
    publish_to_both(guarded)
    guarded.delete(f"{PATH}/s")
    guarded.revoke(first)
    issued = guarded.made("/v1/keys", 201, name="second", role="subscriber", topic_prefix="shared.")
    assert issued["withheld_topics"] == ["shared.old"]
    second = {"Authorization": f"Bearer {issued['key']}"}
    for form in ("messages", "stream"):
        problem(guarded.get(f"/v1/topics/shared.old/{form}", headers=second), 403)
    problem(guarded.delete("/v1/topics/shared.old", headers=second), 403)
    problem(subscribe(guarded, second, "shared.old"), 403)
    assert guarded.get("/v1/topics", headers=second).json()["items"] == []
    assert subscribe(guarded, second, "shared.new").status_code == 201

    guarded.revoke(second)
    back = guarded.issue("first", topic_prefix="shared.")
    listed = guarded.get("/v1/topics", headers=back).json()["items"]
    assert listed == [{"name": "shared.old", "kind": "output", "records": 1, "owner": "first"}]


def test_the_admins_topic_stays_closed_until_it_is_handed_over(guarded):
    guarded.subscribe(topic="orders.big")
    guarded.subscribe(topic="orders.imported", owner="orders")
    guarded.subscribe(topic="orders.theirs", owner="other", id="theirs")
    publish_to_both(guarded)
    issued = guarded.made("/v1/keys", 201, name="orders", role="subscriber")
    assert issued["withheld_topics"] == ["orders.big", "orders.theirs"]
    key = guarded.issue("orders")

    def read(topic):
        return guarded.get(f"/v1/topics/{topic}/messages", headers=key)

    def hand_over(topic, owner):
        return guarded.put(f"/v1/topics/{topic}/owner", json={"owner": owner})

    assert read("orders.imported").is_success
    problem(read("orders.big"), 403)
    assert hand_over("orders.big", "orders").json()["owner"] == "orders"
    assert len(read("orders.big").json()["items"]) == 2
    assert hand_over("orders.big", None).is_success
    problem(read("orders.big"), 403)
    assert "'other'" in problem(hand_over("orders.theirs", "orders"), 409)["detail"]
    problem(hand_over("orders.absent", "orders"), 404)
    problem(hand_over("xml.in", "orders"), 403)
    guarded.subscribe(topic="elsewhere")
    problem(hand_over("elsewhere", "orders"), 422)


def test_a_long_poll_ends_with_its_key_and_no_other_does(guarded):
    revoked, kept = guarded.issue("team"), guarded.issue("team")
    guarded.subscribe(topic="team.big")
    with ThreadPoolExecutor() as pool:
        polls = [
            pool.submit(guarded.get, "/v1/topics/team.big/messages?wait=200", headers=key)
            for key in (revoked, kept)
        ]
        until(lambda: guarded.metric("xpush_readers") == 2)
        guarded.revoke(revoked)
        problem(polls[0].result(), 401)
        guarded.publish()
        assert len(polls[1].result().json()["items"]) == 1


@pytest.mark.parametrize(
    ("role", "path", "body"),
    [
        ("publisher", "/v1/messages", ORDER),
        ("subscriber", PATH, b'{"xpath": "/*", "topic": "team.all"}'),
    ],
)
def test_an_upload_does_not_outlive_its_key(guarded, role, path, body):
    key = guarded.issue("team", role)
    connection = http.client.HTTPConnection(guarded.base_url.host, guarded.base_url.port)
    headers = key | {"Content-Length": str(len(body)), "Content-Type": "application/json"}
    connection.request("POST", path, headers=headers | {"Expect": "100-continue"})
    assert connection.sock.recv(100).startswith(b"HTTP/1.1 100")
    guarded.revoke(key)
    connection.send(body)
    with connection.getresponse() as response:
        assert response.status == 401
    connection.close()


def test_topics_have_a_quota_that_deleting_frees(guarded):
    key = guarded.issue("team", quota=2)
    for topic in ("team.a", "team.b"):
        assert guarded.put(f"{PATH}/s", json={"xpath": BIG, "topic": topic}, headers=key).is_success
    assert "2 topics" in problem(subscribe(guarded, key, "team.c"), 403)["detail"]
    bulk = [{"xpath": BIG, "topic": "team.c"}]
    problem(guarded.post(f"{PATH}/bulk", json=bulk, headers=key), 403)
    listed = guarded.get("/v1/topics", headers=key).json()["items"]
    assert [topic["name"] for topic in listed] == ["team.a", "team.b"]
    problem(guarded.delete("/v1/topics/team.b", headers=key), 409)
    assert guarded.delete("/v1/topics/team.a", headers=key).status_code == 204
    problem(guarded.delete("/v1/topics/team.a", headers=key), 404)
    assert subscribe(guarded, key, "team.c").status_code == 201


def test_another_prefix_brings_no_new_quota(guarded):
    old = guarded.issue("team", topic_quota=1)
    subscribe(guarded, old, "team.a")
    guarded.revoke(old)
    new = guarded.issue("team", topic_prefix="other.", topic_quota=1)
    problem(subscribe(guarded, new, "other.a"), 403)


def test_the_brokers_own_topics_cannot_be_deleted(guarded):
    for topic in ("xml.in", "xpush.dead-letters", "xpush.subscriptions"):
        problem(guarded.delete(f"/v1/topics/{topic}"), 403)

import json
from urllib.parse import quote

import pytest

from tests.api.processes import until
from tests.api.running import BIG, ORDER, problem

PATH = "/v1/subscriptions"


def test_a_subscription_is_created_read_replaced_and_removed(server):
    fields = {
        "id": "big",
        "xpath": "/p:order[p:total > 100]",
        "topic": "big",
        "namespaces": {"p": "urn:shop"},
        "ordered": False,
        "select": "//p:total",
        "sources": ["xml.in"],
    }
    created = server.post(PATH, json=fields)
    assert (created.status_code, created.headers["location"]) == (201, f"{PATH}/big")
    expected = {**fields, "status": "active", "warnings": [], "every_message": False, "matches": 0}
    assert {name: created.json()[name] for name in expected} == expected
    assert server.get(f"{PATH}/big").json() == created.json()
    problem(server.post(PATH, json=fields), 409)

    replaced = server.put(f"{PATH}/big", json={**created.json(), "topic": "bigger"})
    assert (replaced.status_code, replaced.json()["topic"]) == (200, "bigger")
    assert server.delete(f"{PATH}/big").status_code == 204
    problem(server.get(f"{PATH}/big"), 404)
    problem(server.delete(f"{PATH}/big"), 404)
    assert server.put(f"{PATH}/big", json={"xpath": BIG, "topic": "big"}).status_code == 201
    problem(server.put(f"{PATH}/other", json=fields), 422)


def test_any_id_is_reached_at_its_location(server):
    for name in ("bulk", "größe 100%", "a?b#c", "<b>"):
        location = server.post(PATH, json={"id": name, "xpath": BIG, "topic": "t"}).headers
        assert location["location"] == f"{PATH}/{quote(name)}"
        assert server.get(location["location"]).json()["id"] == name


def test_subscriptions_and_their_counts_survive_a_restart(start):
    first = start()
    made = first.subscribe()
    first.publish()
    until(lambda: first.get(f"{PATH}/{made['id']}").json()["matches"] == 1)
    first.stop()
    second = start()
    [kept] = second.get(PATH).json()["items"]
    assert (kept["id"], kept["matches"]) == (made["id"], 1)
    assert kept["last_match"] >= kept["created"]
    assert second.get("/v1/topics/big/messages").json()["items"][0]["value"] == ORDER.decode()


def test_replies_say_how_a_filter_runs_and_what_is_odd_about_it(server):
    assert server.subscribe("/order[@state = open]")["warnings"]
    assert server.subscribe("/history[approved and shipped]", ordered=True)["plan"] == "ordered"
    scan = server.subscribe("count(//*) mod 2 = 0")
    assert (scan["plan"], scan["every_message"]) == ("scan", True)


def test_bad_fields_are_refused_by_name_and_store_nothing(server):
    for change, field in [
        ({"xpath": "/order[total >]"}, "xpath"),
        ({"xpath": "/p:order"}, "xpath"),
        ({"xpath": "/a[b or c]", "ordered": True}, "xpath"),
        ({"xpath": 7}, "xpath"),
        ({"xpath": "/a['\ud800']"}, "xpath"),
        ({"select": "//["}, "select"),
        ({"topic": "xml.in"}, "topic"),
        ({"topic": "xpush.dead-letters"}, "topic"),
        ({"topic": "two words"}, "topic"),
        ({"id": "a,b"}, "id"),
        ({"id": ""}, "id"),
        ({"id": ".."}, "id"),
        ({"ordered": "no"}, "ordered"),
        ({"sources": ["elsewhere"]}, "sources"),
        ({"namespace": {"p": "urn:x"}}, "namespace"),
    ]:
        body = json.dumps({"xpath": BIG, "topic": "big", **change})
        response = server.post(PATH, content=body, headers={"Content-Type": "application/json"})
        assert problem(response, 422)["field"] == field, change
    assert problem(server.post(PATH, json={"xpath": "/a[b >]", "topic": "t"}), 422)["position"] == 6
    assert server.get(PATH).json() == {"items": [], "next": None, "total": 0}


def test_a_body_that_is_not_json_is_told_so(server):
    as_json = {"Content-Type": "application/json"}
    for path in (PATH, f"{PATH}/bulk"):
        for body in (b"{'xpath': 1}", b"\xff\xfe\xfd", b"[" * 100_000):
            problem(server.post(path, content=body, headers=as_json), 400)
    assert "Content-Type" in problem(server.post(PATH, data={"xpath": BIG}), 415)["detail"]
    assert "body" in problem(server.post(PATH), 422)["detail"]
    problem(server.post(f"{PATH}/bulk", json={"xpath": BIG, "topic": "t"}), 422)


def test_pages_cover_every_subscription_once(server):
    items = [{"id": f"s{n:02}", "xpath": f"/a[b = {n}]", "topic": f"t{n % 2}"} for n in range(25)]
    assert server.post(f"{PATH}/bulk", json=items).json()["created"] == 25
    seen, after = [], ""
    while after is not None:
        page = server.get(PATH, params={"limit": 10, "after": after}).json()
        seen, after = seen + [item["id"] for item in page["items"]], page["next"]
        assert page["total"] == 25
    assert seen == [item["id"] for item in items]
    assert server.get(PATH, params={"topic": "t1"}).json()["total"] == 12
    assert server.get(PATH, params={"search": "b = 17"}).json()["items"][0]["id"] == "s17"
    assert server.get(PATH, params={"status": "suspended"}).json()["total"] == 0
    assert problem(server.get(PATH, params={"limit": 0}), 422)["field"] == "limit"


@pytest.mark.parametrize("bad", [{"xpath": "/a[", "topic": "t"}, {"xpath": "/a"}, "text"])
def test_one_bad_item_refuses_a_bulk_call_by_index(server, bad):
    good = {"xpath": BIG, "topic": "t"}
    document = problem(server.post(f"{PATH}/bulk", json=[good, good, bad, good]), 422)
    assert document["index"] == 2
    assert "2" in document["detail"]
    assert server.get(PATH).json()["total"] == 0


def test_a_bulk_call_creates_replaces_and_warns(server):
    server.subscribe(id="old")
    items = [{"id": "old", "xpath": "/a", "topic": "t"}, {"xpath": "/a[@b = c]", "topic": "t"}]
    reply = server.post(f"{PATH}/bulk", json=items).json()
    assert (reply["created"], reply["replaced"], list(reply["warnings"])) == (1, 1, ["1"])
    assert server.get(f"{PATH}/{reply['ids'][1]}").json()["xpath"] == "/a[@b = c]"

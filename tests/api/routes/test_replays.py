from tests.api.running import ORDER, SMALL_ORDER, problem, store_unchecked


def test_a_replay_delivers_what_came_before_the_subscription(server):
    server.publish(ORDER, key="before")
    server.publish(SMALL_ORDER)
    server.settle()
    server.subscribe(id="big")
    server.publish(ORDER, key="after")
    server.settle()
    response = server.post("/v1/subscriptions/big/replay")
    assert response.status_code == 202
    assert response.headers["location"] == f"/v1/jobs/{response.json()['id']}"
    job = server.finished(response.json())
    assert (job["state"], job["scanned"], job["delivered"]) == ("done", 2, 1)
    marks = [(item["key"], "xpush-replay" in item["headers"]) for item in server.records("big")]
    assert marks == [("after", False), ("before", True)]
    assert server.get("/v1/jobs", params={"subscription": "big"}).json()["items"] == [job]
    assert server.delete(f"/v1/jobs/{job['id']}").json()["state"] == "done"


def test_since_is_a_time_in_any_usual_form(server):
    server.publish()
    server.settle()
    server.subscribe(id="big")
    for since, delivered in [("2999-01-01T00:00:00+02:00", 0), ("2001-01-01", 1), (10**9, 1)]:
        job = server.made("/v1/subscriptions/big/replay", 202, since=since)
        assert server.finished(job)["delivered"] == delivered
    response = server.post("/v1/subscriptions/big/replay", json={"since": "Tuesday"})
    assert problem(response, 422)["field"] == "since"


def test_unknown_subscriptions_and_jobs_are_not_found(server):
    problem(server.post("/v1/subscriptions/nobody/replay"), 404)
    problem(server.get("/v1/jobs/none"), 404)
    problem(server.delete("/v1/jobs/none"), 404)


def test_dead_letters_go_through_again_once_mended(start):
    lenient = start(fallback_encoding="cp1252")
    lenient.subscribe("/box = 'café'")
    lenient.stop()
    store_unchecked(lenient.settings, "<box>café</box>".encode("cp1252"))
    strict = start()
    [letter] = strict.records("xpush.dead-letters")
    assert "UTF-8" in letter["headers"]["xpush-error"]
    strict.stop()
    mended = start(fallback_encoding="cp1252")
    assert mended.finished(mended.made("/v1/dead-letters/replay", 202))["delivered"] == 1
    [item] = mended.get("/v1/topics/big/messages").json()["items"]
    assert item["value_base64"] == letter["value_base64"]

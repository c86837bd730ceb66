from tests.api.processes import until
from tests.api.running import ADMIN_KEY, BIG, ORDER, bearer, problem


def test_with_no_key_only_loopbacks_names_are_answered(server):
    for host in ("localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:8000"):
        assert server.get("/v1/subscriptions", headers={"Host": host}).is_success
    for host in ("rebound.example", "localhost.example", "127.0.0.1.example", "a@localhost", "["):
        for path in ("/v1/subscriptions", "/"):
            problem(server.get(path, headers={"Host": host}), 403)


def test_allowed_hosts_hold_with_a_key_too(start):
    server = start(admin_key=ADMIN_KEY, allowed_hosts="Broker.example")
    assert server.get("/v1/me", headers={"Host": "broker.example:443"}).is_success
    problem(server.get("/v1/me", headers={"Host": "other.example"}), 403)


def test_with_a_key_any_name_is_answered(guarded):
    assert guarded.get("/v1/me", headers={"Host": "broker.example"}).is_success


def test_with_no_key_other_sites_cannot_write(server):
    server.subscribe(id="kept")
    for headers in (
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        problem(server.post("/v1/messages", content=ORDER, headers=headers), 403)
        problem(server.delete("/v1/subscriptions/kept", headers=headers), 403)
        assert "access-control-allow-origin" not in server.get("/v1/me", headers=headers).headers
    for headers in ({"Origin": server.url}, {"Sec-Fetch-Site": "same-origin"}):
        assert server.post("/v1/messages", content=ORDER, headers=headers).is_success
    assert len(server.records("big")) == 2


def test_a_request_is_bounded(start):
    server = start(request_bytes="1KiB")
    fields = {"xpath": BIG + " " * 1024, "topic": "t"}
    for path, body in [("/v1/subscriptions", fields), ("/v1/subscriptions/bulk", [fields])]:
        assert "request_bytes" in problem(server.post(path, json=body), 413)["detail"]


def test_a_key_past_its_rate_slows_no_one_else(guarded):
    slow, other = guarded.issue("slow", rate_limit=1), guarded.issue("other", rate_limit=1)
    responses = [guarded.get("/v1/me", headers=slow) for _ in range(20)]
    refused = next(each for each in responses if not each.is_success)
    problem(refused, 429)
    assert refused.headers["retry-after"] == "1"
    assert responses[0].is_success and guarded.get("/v1/me", headers=other).is_success


def test_the_rate_holds_for_the_admin_and_for_wrong_keys_but_not_for_probes(start):
    server = start(admin_key=ADMIN_KEY, rate_limit=1)
    wrong = {"Authorization": "Bearer wrong"}
    assert {server.get("/v1/me", headers=wrong).status_code for _ in range(20)} == {401, 429}
    assert {server.get("/v1/me").status_code for _ in range(20)} == {200, 429}
    assert server.get("/healthz").is_success


def test_every_reply_has_the_security_headers_and_every_error_is_a_problem(server):
    for path in ("/", "/docs", "/console/main.js", "/v1/me", "/nowhere"):
        headers = server.get(path).headers
        assert "default-src 'none'" in headers["content-security-policy"]
        assert "unsafe" not in headers["content-security-policy"]
        assert headers["x-content-type-options"] == "nosniff"
    problem(server.get("/nowhere"), 404)
    problem(server.get("/console/absent.js"), 404)
    problem(server.patch("/v1/messages"), 405)


def test_an_unknown_parameter_is_ignored_but_named_with_the_nearest(server, caplog):
    response = server.get("/v1/subscriptions", params={"limt": 1, "search": "x", "a\r\nb: é": 2})
    assert response.status_code == 200
    misspelt, odd = response.headers.get_list("xpush-warning")
    assert "'limt'" in misspelt and "the nearest is 'limit'" in misspelt
    assert "a%0D%0Ab%3A %C3%A9" in odd
    assert misspelt in caplog.messages
    published = server.post("/v1/messages?topik=other", content=ORDER)
    assert published.status_code == 202 and "'topic'" in published.headers["xpush-warning"]
    assert "'after'" in server.get("/v1/topics/xml.in/messages?aftr=0-1").headers["xpush-warning"]
    assert "takes none" in server.get("/v1/me?x").headers["xpush-warning"]
    for path in ("/v1/subscriptions?limit=1&status=active", "/?utm=1", "/nowhere?x=1"):
        assert "xpush-warning" not in server.get(path).headers


def test_probes_answer_head(server):
    until(lambda: server.get("/readyz").is_success)
    for path in ("/healthz", "/readyz", "/metrics", "/"):
        response = server.head(path)
        assert (response.status_code, response.content) == (200, b"")


def test_log_lines_name_their_subscription_key_or_job(guarded, caplog):
    caplog.set_level("INFO", "api.requests")
    key = guarded.made("/v1/keys", 201, name="team", role="subscriber")
    fields = {"xpath": BIG, "topic": "team.big"}
    made = guarded.post("/v1/subscriptions", json=fields, headers=bearer(key["key"])).json()
    job = guarded.made(f"/v1/subscriptions/{made['id']}/replay", 202)
    guarded.post("/v1/subscriptions/bulk", json=[{"id": "many", **fields}])
    issued, created, replayed, bulk = [r for r in caplog.records if r.name == "api.requests"]
    assert issued.key == created.caller_key == key["id"]
    assert created.subscription == replayed.subscription == made["id"]
    assert (replayed.job, bulk.subscriptions) == (job["id"], ["many"])

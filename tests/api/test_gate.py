from tests.api.running import ADMIN_KEY, BIG, ORDER, problem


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

"""Every route against every role."""

import re

import pytest

from tests.api.running import ADMIN_KEY, BIG, ORDER, Running, bearer, problem

ANYONE = {"nobody", "stranger", "revoked", "admin", "publisher", "subscriber", "monitor"}
ANY_KEY = {"admin", "publisher", "subscriber", "monitor"}
SUBSCRIBERS = {"admin", "subscriber"}
FIELDS = {"xpath": BIG, "topic": "team.big"}
# Nothing is delivered to this topic, so nothing is ever sent.
WEBHOOK = {"topic": "team.empty", "url": "https://receiver.invalid/"}

# Each route, who may call it, and a request that then succeeds.
ROUTES = {
    "POST /v1/subscriptions": (SUBSCRIBERS, {"json": FIELDS}),
    "GET /v1/subscriptions": (SUBSCRIBERS, {}),
    "POST /v1/subscriptions/bulk": (SUBSCRIBERS, {"json": [FIELDS]}),
    "POST /v1/subscriptions/changes": (SUBSCRIBERS, {"json": {"put": [FIELDS]}}),
    "GET /v1/subscriptions/{id}": (SUBSCRIBERS, {}),
    "PUT /v1/subscriptions/{id}": (SUBSCRIBERS, {"json": FIELDS}),
    "DELETE /v1/subscriptions/{id}": (SUBSCRIBERS, {}),
    "POST /v1/subscriptions/{id}/replay": (SUBSCRIBERS, {}),
    "POST /v1/messages": ({"admin", "publisher"}, {"content": ORDER}),
    "GET /v1/topics": (SUBSCRIBERS, {}),
    "GET /v1/topics/{topic}/messages": (SUBSCRIBERS, {}),
    "GET /v1/topics/{topic}/stream": (SUBSCRIBERS, {}),
    "PUT /v1/topics/{topic}/owner": ({"admin"}, {"json": {"owner": "team"}}),
    "DELETE /v1/topics/{topic}": (SUBSCRIBERS, {}),
    "GET /v1/topics/{topic}/consumers": (SUBSCRIBERS, {}),
    "PUT /v1/topics/{topic}/consumers/{name}": (SUBSCRIBERS, {"json": {"after": None}}),
    "GET /v1/topics/{topic}/consumers/{name}": (SUBSCRIBERS, {}),
    "DELETE /v1/topics/{topic}/consumers/{name}": (SUBSCRIBERS, {}),
    "GET /v1/webhooks": (SUBSCRIBERS, {}),
    "PUT /v1/webhooks/{id}": (SUBSCRIBERS, {"json": WEBHOOK}),
    "GET /v1/webhooks/{id}": (SUBSCRIBERS, {}),
    "DELETE /v1/webhooks/{id}": (SUBSCRIBERS, {}),
    "POST /v1/webhooks/{id}/check": (SUBSCRIBERS, {"json": WEBHOOK}),
    "POST /v1/webhooks/{id}/replay": (SUBSCRIBERS, {}),
    "GET /v1/costs": (SUBSCRIBERS, {}),
    "GET /v1/dead-letters": (SUBSCRIBERS, {}),
    "POST /v1/match": (SUBSCRIBERS, {"json": {"xml": "<a/>"}}),
    "POST /v1/explain": (SUBSCRIBERS, {"json": {"xpath": BIG}}),
    "POST /v1/preview": (SUBSCRIBERS, {"json": {"xpath": BIG}}),
    "POST /v1/dead-letters/replay": (SUBSCRIBERS, {}),
    "GET /v1/jobs": (SUBSCRIBERS, {}),
    "GET /v1/jobs/{id}": (SUBSCRIBERS, {}),
    "DELETE /v1/jobs/{id}": (SUBSCRIBERS, {}),
    "POST /v1/keys": ({"admin"}, {"json": {"name": "new", "role": "publisher"}}),
    "GET /v1/keys": ({"admin"}, {}),
    "DELETE /v1/keys/{id}": ({"admin"}, {}),
    "GET /v1/me": (ANY_KEY, {}),
    "GET /v1/statistics": ({"admin", "monitor"}, {}),
    "GET /metrics": ({"admin", "monitor"}, {}),
    "GET /healthz": (ANYONE, {}),
    "GET /readyz": (ANYONE, {}),
}
PAGES = {f"GET {path}": (ANYONE, {}) for path in ("/", "/docs", "/openapi.json")}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    server = Running(
        tmp_path_factory.mktemp("roles"), admin_key=ADMIN_KEY, webhook_hosts="receiver.invalid"
    )
    revoked = server.made("/v1/keys", 201, name="team", role="subscriber")
    server.delete(f"/v1/keys/{revoked['id']}")
    keys = {role: server.issue("team", role) for role in ("publisher", "subscriber", "monitor")}
    good = keys["subscriber"]["Authorization"]
    keys |= {
        "nobody": {"Authorization": ""},
        "stranger": {"Authorization": good[:-43] + "A" * 43},
        "revoked": bearer(revoked["key"]),
        "admin": bearer(ADMIN_KEY),
    }
    yield server, keys
    server.stop()


def test_the_table_has_every_route(shared):
    paths = shared[0].get("/openapi.json").json()["paths"]
    assert {f"{method.upper()} {path}" for path in paths for method in paths[path]} == set(ROUTES)


def subject_for(server, keys, path, placeholder):
    """Something of the subscriber's for the route to act on."""
    if path.startswith("/v1/keys"):
        return server.made("/v1/keys", 201, name="spare", role="monitor")["id"]
    if path.startswith("/v1/webhooks"):
        server.put("/v1/webhooks/hook", json=WEBHOOK, headers=keys["subscriber"]).raise_for_status()
        return "hook"
    if placeholder == "{name}":
        server.put("/v1/topics/team.big/consumers/reader", json={"after": None}).raise_for_status()
        return "reader"
    if path == "/v1/topics/{topic}":
        server.delete(f"/v1/subscriptions/{server.subscribe(topic='team.unused')['id']}")
        return "team.unused"
    made = server.subscribe(**FIELDS, owner="team")
    if path.startswith("/v1/jobs"):
        return server.made(f"/v1/subscriptions/{made['id']}/replay", 202)["id"]
    return made["topic" if "{topic}" in path else "id"]


@pytest.mark.parametrize("route", ROUTES | PAGES)
def test_each_role_is_admitted_or_refused(shared, route):
    server, keys = shared
    (method, template), (admitted, request) = route.split(), (ROUTES | PAGES)[route]
    for role in sorted(ANYONE):
        path = re.sub(
            r"\{\w+\}", lambda found: subject_for(server, keys, template, found[0]), template
        )
        with server.stream(method, path, headers=keys[role], **request) as response:
            if not template.endswith("stream") or not response.is_success:
                response.read()
            if role in admitted:
                assert response.is_success, (role, response.text)
            else:
                problem(response, 403 if role in ANY_KEY else 401)
                assert (role in ANY_KEY) != ("www-authenticate" in response.headers)

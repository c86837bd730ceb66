"""SASL OAUTHBEARER on a real broker, with tokens from a provider on loopback or a callback."""

import base64
import http.server
import json
import logging
import threading
import time
from urllib.parse import parse_qs

import pytest

from broker.transport.kafka import KafkaConfig
from broker.transport.kafka.client.connection import Connection
from broker.transport.log import LogError
from tests.kafka.clients import until
from tests.kafka.fixtures import make_log
from tests.transport.kafka.relay import Relay, values
from tests.transport.kafka.secured import USER

SECRET = "s3cret:of the client"


def jwt(seconds):
    parts = [{"alg": "none"}, {"sub": USER, "exp": time.time() + seconds}]
    encoded = (base64.urlsafe_b64encode(json.dumps(part).encode()).decode() for part in parts)
    return ".".join([*(each.rstrip("=") for each in encoded), ""])


def as_msk_does():
    return jwt(900), int(time.time() + 900) * 1000


async def asynchronous():
    return jwt(900)


def expired():
    return jwt(-900)


def failing():
    raise RuntimeError(SECRET)


class Provider(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        login = base64.b64decode(self.headers["Authorization"].split()[1])
        granted = login == b"xpush:s3cret%3Aof+the+client"
        granted &= form == {"grant_type": ["client_credentials"], "scope": ["kafka"]}
        self.server.tokens.append(token := jwt(3))
        self.send_response(200 if granted else 401)
        self.end_headers()
        self.wfile.write(json.dumps({"access_token": token, "expires_in": 2}).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def provider():
    with http.server.HTTPServer(("127.0.0.1", 0), Provider) as server:
        server.tokens = []
        server.login = {
            "oauth_url": f"http://127.0.0.1:{server.server_port}/token",
            "oauth_client_id": "xpush",
            "oauth_secret": SECRET,
            "oauth_scope": "kafka",
        }
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.shutdown()


def over_tls(secured):
    return {"tls_ca": secured.ca, "sasl_mechanism": "OAUTHBEARER"}


def test_routing_outlives_its_tokens_and_sessions(secured, topics, provider, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    closed = []
    monkeypatch.setattr(Connection, "eof_received", lambda connection: closed.append(connection))
    secured.clients.create(target := f"{secured.admit(topics)}.out")
    login = over_tls(secured) | provider.login | {"oauth_extensions": ("logicalCluster=lkc-1",)}
    with Relay(secured.cluster.listener("SASL_SSL"), topics, target, **login) as relay:
        sent = []

        def route_one():
            sent.append(b"%d" % len(sent))
            secured.clients.send(topics.inputs[0], sent[-1:])
            relay.wait(len(sent))
            return len(provider.tokens) > 3

        until(route_one)
    assert values(secured.clients.received(target, len(sent))) == sent
    assert not closed  # As Kafka does to a connection that is used after its session's end.
    assert not any(secret in caplog.text for secret in ["s3cret", *provider.tokens])


@pytest.mark.parametrize("name", ["as_msk_does", "asynchronous"])
async def test_a_callback_gives_the_tokens(secured, topics, name):
    secured.admit(topics)
    login = over_tls(secured) | {"oauth_callback": f"{__name__}:{name}"}
    log = make_log(secured.cluster.listener("SASL_SSL"), topics, **login)
    await log.open()
    assert topics.subscriptions in await log.topic_names()
    await log.close()


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("expired", "rejects the OAuth token"),
        ("failing", "failed with RuntimeError"),
        (None, "rejects the client id, the secret or the scope"),
    ],
)
async def test_no_good_token_gets_one_line(secured, topics, provider, name, reason):
    login = (
        {"oauth_callback": f"{__name__}:{name}"}
        if name
        else provider.login | {"oauth_secret": "s3cret"}
    )
    servers = secured.cluster.listener("SASL_SSL")
    log = make_log(servers, topics, timeout=2, **over_tls(secured), **login)
    with pytest.raises(LogError, match=reason) as caught:
        await log.open()
    await log.close()
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({}, "either a URL, a client id and a secret, or a callback"),
        ({"oauth_callback": "time:time", "oauth_secret": "s3cret"}, "either a URL"),
        ({"oauth_callback": "no_such_module:token"}, "cannot load"),
        ({"oauth_callback": "time"}, "is no function"),
        ({"oauth_callback": "time:time", "oauth_extensions": ("a=\x01",)}, "NAME=VALUE"),
        ({"oauth_callback": "time:time", "sasl_mechanism": None}, "needs the SASL mechanism"),
        (
            {"oauth_url": "http://id.test", "oauth_client_id": "a", "oauth_secret": "s3cret"},
            "https",
        ),
    ],
)
def test_settings_that_cannot_work(settings, reason):
    with pytest.raises(ValueError, match=reason) as caught:
        KafkaConfig(**{"servers": ("kafka",), "sasl_mechanism": "OAUTHBEARER"} | settings)
    assert "s3cret" not in str(caught.value)

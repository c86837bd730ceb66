"""The Python client. Its two forms share every call, so most tests use the blocking one."""

import asyncio
import socket
import threading
from contextlib import contextmanager, suppress
from itertools import islice

import pytest

from api.client import AsyncClient, Client, Refused, Unreachable, types
from tests.api.running import BIG, ORDER, SMALL_ORDER
from tests.service.sites import numbered


@pytest.fixture
def client(server):
    with Client(server.url) as made:
        yield made


class Proxy:
    """Passes connections on to `target`, but hangs up in place of the next `lost` replies."""

    def __init__(self, listener, target):
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        self.target, self.lost, self._listener = target, 0, listener
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                caller, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[caller], daemon=True).start()

    def _serve(self, caller):
        port = int(self.target.url.rpartition(":")[2])
        with suppress(OSError), caller, socket.create_connection(("127.0.0.1", port)) as broker:
            threading.Thread(target=self._forward, args=[caller, broker], daemon=True).start()
            while (data := broker.recv(1 << 16)) and not self.lost:
                caller.sendall(data)
            self.lost -= bool(data)
            caller.shutdown(socket.SHUT_RDWR)

    def _forward(self, caller, broker):
        with suppress(OSError):
            while data := caller.recv(1 << 16):
                broker.sendall(data)
            broker.shutdown(socket.SHUT_RDWR)


@contextmanager
def proxy_to(server):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield Proxy(listener, server)
        listener.shutdown(socket.SHUT_RDWR)


def test_a_message_goes_from_publish_to_consume_with_its_bytes(client):
    client.subscribe(BIG, "big")
    client.publish(SMALL_ORDER)
    latin = '<?xml version="1.0" encoding="latin1"?><order n="é"><total>250</total></order>'
    client.publish(latin.encode("latin1"), key=b"\xff", headers=[("h", "1"), ("h", b"\xfe")])
    client.publish(latin)
    as_bytes, as_text = client.consume("big", limit=2)
    assert (as_bytes.value, as_bytes.key) == (latin.encode("latin1"), b"\xff")
    assert [value for name, value in as_bytes.headers if name == "h"] == [b"1", b"\xfe"]
    assert as_text.value == latin.replace("latin1", "UTF-8").encode()
    with pytest.raises(Refused) as refusal:
        client.subscribe("/a[", "t")
    assert (refusal.value.status, refusal.value.problem["field"]) == (422, "xpath")


async def test_the_asynchronous_client_has_the_same_calls(server):
    async with AsyncClient(server.url) as client:
        made = await client.subscribe("/m", "out")
        await asyncio.gather(*map(client.publish, numbered(range(5))))
        values = [each.value async for each in client.consume("out", "app", limit=5)]
        assert sorted(values) == numbered(range(5))
        assert (await client.consumer("out", "app"))["lag"] == 0
        assert [each["id"] async for each in client.subscriptions()] == [made["id"]]
        with pytest.raises(Refused, match="no subscription"):
            await client.subscription("absent")


def test_a_publish_whose_replies_are_lost_is_stored_once(server):
    warnings = []
    with proxy_to(server) as proxy, Client(proxy.url, on_warning=warnings.append) as client:
        proxy.lost = 2
        assert client.publish(ORDER)["offset"] == 0
        proxy.lost = 1
        with pytest.raises(Unreachable):
            client.publish(SMALL_ORDER, idempotency_key=False)
    assert server.values("xml.in") == [ORDER, SMALL_ORDER]
    assert len(warnings) == 1


def test_a_named_consumer_goes_on_across_a_restart_and_a_break(start):
    server = start()
    with proxy_to(server) as proxy, Client(proxy.url) as client:
        client.publish(b"".join(numbered(range(5))), many=True)
        records = client.consume("xml.in", "app", page_size=2)
        seen = [each.offset for each in islice(records, 2)]
        server.stop()
        restart = threading.Timer(0.3, lambda: setattr(proxy, "target", start()))
        restart.start()
        seen.append(next(records).offset)
        restart.join()
        records.close()
        seen += [each.offset for each in client.consume("xml.in", "app", follow=False)]
    assert seen == [0, 1, 2, 2, 3, 4]


def test_the_types_have_the_fields_that_the_api_documents(server):
    schemas = server.get("/openapi.json").json()["components"]["schemas"]
    names = {"Changes": "BulkReply", "DryRun": "MatchReply", "Explanation": "ExplainReply"}
    names |= {"Webhook": "NewWebhook", "Damage": "Damaged"}
    names |= {name: f"{name}Reply" for name in ("Subscription", "Preview", "Job", "Costs")}
    names |= {"Statistics": "StatisticsReply"}
    same = "Published Topic Consumer WebhookCheck OwnerCost SubscriptionCost Key IssuedKey Identity"
    for own, documented in (names | {name: name for name in same.split()}).items():
        assert (
            getattr(types, own).__annotations__.keys() == schemas[documented]["properties"].keys()
        )

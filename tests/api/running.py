"""A real server on loopback, in a thread of the tests' process."""

import asyncio
import re
import ssl
import threading
from concurrent.futures import Future, ThreadPoolExecutor

import httpx

from api.server import listen, serving, url_of
from api.settings import Settings
from broker.transport.log import Message
from tests.api.processes import until

ADMIN_KEY = "the-admin-key-of-the-tests"
ORDER = b'<order id="7"><total>250</total></order>'
SMALL_ORDER = b'<order id="8"><total>5</total></order>'
BIG = "/order[total > 100]"


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


def problem(response, status):
    """The document of a response that must be a problem of that status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status
    assert document["title"] and document["detail"]
    return document


def store_unchecked(settings, *values):
    """Into a stopped server's input, as a Kafka producer could."""

    async def store():
        log = settings.log()
        await log.open()
        await log.append(
            "xml.in", [each if isinstance(each, Message) else Message(each) for each in values]
        )
        await log.close()

    with ThreadPoolExecutor() as pool:
        pool.submit(asyncio.run, store()).result()


class Running(httpx.Client):
    """Also the admin's client of it."""

    def __init__(self, folder, **settings):
        self.settings = Settings(data=folder, **settings)
        listener = listen("127.0.0.1", 0)
        cert = self.settings.tls_cert
        self.url = url_of(listener, "https" if cert else "http")
        started = Future()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(listener, started)])
        self._thread.start()
        self._stop = started.result(60)
        headers = bearer(settings["admin_key"]) if "admin_key" in settings else None
        trusted = ssl.create_default_context(cafile=cert) if cert else True
        super().__init__(
            base_url=self.url, headers=headers, timeout=60, trust_env=False, verify=trusted
        )

    async def _serve(self, listener, started):
        loop, stopping = asyncio.get_running_loop(), asyncio.Event()
        try:
            with listener:
                async with serving(self.settings, listener):
                    started.set_result(lambda: loop.call_soon_threadsafe(stopping.set))
                    await stopping.wait()
        except BaseException as error:
            if started.done():
                raise
            started.set_exception(error)

    def stop(self):
        self.close()
        if self._thread.is_alive():
            self._stop()
            self._thread.join(60)

    def made(self, path, status=200, **fields):
        response = self.post(path, json=fields)
        assert response.status_code == status, response.text
        return response.json()

    def subscribe(self, xpath=BIG, topic="big", **fields):
        return self.made("/v1/subscriptions", 201, xpath=xpath, topic=topic, **fields)

    def issue(self, name, role="subscriber", **grant):
        """Returns the headers that use the new key."""
        return bearer(self.made("/v1/keys", 201, name=name, role=role, **grant)["key"])

    def revoke(self, key, **query):
        key_id = key["Authorization"].split("_")[1]
        return self.delete(f"/v1/keys/{key_id}", params=query)

    def metric(self, name):
        """The sum of its samples."""
        lines = self.get("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if re.match(rf"{name}[ {{]", line))

    def publish(self, message=ORDER, **query):
        response = self.post("/v1/messages", content=message, params=query)
        assert response.status_code == 202, response.text
        return response.json()

    def records(self, topic):
        """All that it holds, once all that is published has been routed."""
        self.settle()
        items, after = [], ""
        while True:
            query = {"after": after, "limit": 10_000}
            page = self.get(f"/v1/topics/{topic}/messages", params=query).json()
            if not page["items"]:
                return items
            items, after = items + page["items"], page["next"]

    def values(self, topic):
        return [item["value"].encode() for item in self.records(topic)]

    def settle(self):
        topics = self.get("/v1/topics").json()["items"]
        published = sum(topic["records"] for topic in topics if topic["kind"] == "input")

        until(lambda: self.metric("xpush_messages_total") >= published)

    def finished(self, job, headers=None):
        def ended():
            now = self.get(f"/v1/jobs/{job['id']}", headers=headers).json()
            return now["state"] != "running" and now

        return until(ended)

    def previewed(self, xpath, headers=None, **fields):
        def complete():
            body = {"xpath": xpath, **fields}
            reply = self.post("/v1/preview", json=body, headers=headers).json()
            return reply["complete"] and reply

        return until(complete)

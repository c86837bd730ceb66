"""The calls that publish messages and read topics."""

import json
import math
import re
import sys
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

from api.client.flows import Call, Emit, Flow, Items, Iteration
from api.client.records import Page, Record
from api.client.session import Content, Session, json_of, segment
from api.client.types import Consumer, Language, Published, Topic

_LONG_POLL_SECONDS = 25
_DECLARED_ENCODING = re.compile(r"""\A(\ufeff?\s*<\?xml\s[^>]*?encoding\s*=\s*["'])[\w.-]+""")


def _topic_path(topic: str, *rest: str) -> str:
    return "/".join(["/v1/topics", *map(segment, (topic, *rest))])


class MessageCalls(Session):
    @Call
    def publish(
        self,
        message: str | Content,
        *,
        topic: str | None = None,
        key: str | bytes | None = None,
        headers: Mapping[str, str | bytes] | Iterable[tuple[str, str | bytes]] = (),
        content_type: str | None = None,
        content_encoding: str | None = None,
        split: str | None = None,
        namespaces: Mapping[str, str] | None = None,
        language: Language | None = None,
        envelope: bool = False,
        many: bool = False,
        idempotency_key: str | bool = True,
    ) -> Flow[Published]:
        """Stores a message once, however often a lost reply or an outage makes this repeat it.

        The idempotency key is made up unless one is given, which also makes it safe to repeat the
        whole call. With False there is none, and no repeat. Chunks from an iterator are sent once.
        """
        sent = {"Content-Type": content_type or "application/xml"}
        if isinstance(message, str):
            message = _as_utf_8(message)
        elif isinstance(message, bytearray | memoryview):
            message = bytes(message)
        if content_encoding:
            sent["Content-Encoding"] = content_encoding
        if idempotency_key is True:
            idempotency_key = isinstance(message, bytes) and uuid.uuid4().hex
        if idempotency_key is not False:
            sent["Idempotency-Key"] = idempotency_key
        pairs = headers.items() if isinstance(headers, Mapping) else headers
        query = {
            "topic": topic,
            "key": key,
            "header": [_header(name, value) for name, value in pairs],
            "split": split,
            "namespaces": json.dumps(dict(namespaces)) if namespaces else None,
            "language": language,
            "envelope": envelope or None,
            "many": many or None,
        }
        outlast = self._retry_seconds if idempotency_key else 0
        response = yield from self._send(
            "POST", "/v1/messages", query, None, message, sent, outlast=outlast
        )
        published: Published = json_of(response)
        return published

    @Call
    def read(
        self,
        topic: str,
        *,
        after: str | None = None,
        consumer: str | None = None,
        last: int | None = None,
        limit: int = 100,
        wait: float = 0,
    ) -> Flow[Page]:
        """One page: after a cursor, or a consumer's, or from `last` records before the end."""
        query = {"after": after, "consumer": consumer, "last": last, "limit": limit, "wait": wait}
        return self._page(topic, query, 0)

    @Iteration
    def consume(
        self,
        topic: str,
        consumer: str | None = None,
        *,
        follow: bool = True,
        last: int | None = None,
        limit: int | None = None,
        page_size: int = 100,
    ) -> Items[Record]:
        """Yields a topic's records, at most `limit`. With `follow` it waits for more, and for a
        broker that is away, however long that takes.

        A named consumer starts at its stored cursor. That moves once the loop has come back for
        more after a page's last record, so after a crash or a `break` the page in hand comes again.
        With no cursor it starts at the beginning, or `last` records before the end.
        """
        outlast = math.inf if follow else self._retry_seconds
        left = sys.maxsize if limit is None else limit
        query: dict[str, Any] = {"consumer": consumer, "last": last}
        after = None
        while left > 0:
            page = yield from self._page(topic, query | {"limit": min(left, page_size)}, outlast)
            self._warn_of_losses(topic, page)
            for record in page.records:
                yield Emit(record)
            if page.next == after and not follow:
                return
            if page.next != after and consumer is not None:
                path = _topic_path(topic, "consumers", consumer)
                yield from self._send("PUT", path, body={"after": page.next}, outlast=outlast)
            after, left = page.next, left - len(page.records)
            query = {"after": after, "wait": _LONG_POLL_SECONDS if follow else 0}

    @Call
    def topics(self) -> Flow[list[Topic]]:
        """Those that the caller may read."""
        return self._items("/v1/topics")

    @Call
    def delete_topic(self, topic: str) -> Flow[None]:
        return self._json("DELETE", _topic_path(topic))

    @Call
    def hand_over_topic(self, topic: str, owner: str | None) -> Flow[Topic]:
        """To a subscriber, or with None to the admin."""
        return self._json("PUT", _topic_path(topic, "owner"), body={"owner": owner})

    @Call
    def consumers(self, topic: str) -> Flow[list[Consumer]]:
        return self._items(_topic_path(topic, "consumers"))

    @Call
    def consumer(self, topic: str, name: str) -> Flow[Consumer]:
        return self._json("GET", _topic_path(topic, "consumers", name))

    @Call
    def commit(self, topic: str, name: str, after: str | None) -> Flow[Consumer]:
        """Stores a consumer's cursor: a page's `next`, or None for the topic's start."""
        return self._json("PUT", _topic_path(topic, "consumers", name), body={"after": after})

    @Call
    def delete_consumer(self, topic: str, name: str) -> Flow[None]:
        return self._json("DELETE", _topic_path(topic, "consumers", name))

    def _page(self, topic: str, query: Mapping[str, Any], outlast: float) -> Flow[Page]:
        path, wait = _topic_path(topic, "messages"), query.get("wait", 0)
        response = yield from self._send("GET", path, query, outlast=outlast, wait=wait)
        return Page.from_json(response.json())

    def _warn_of_losses(self, topic: str, page: Page) -> None:
        if page.gap:
            self._warn(f"retention has dropped records of {topic} that had not been read")
        if damaged := sum(each["end"] - each["start"] for each in page.damaged):
            self._warn(f"passed over {damaged:,} damaged record{'s' * (damaged > 1)} of {topic}")


def _header(name: str, value: str | bytes) -> bytes:
    if ":" in name:
        raise ValueError(f"the header's name {name!r} has a colon")
    return b":".join(
        part if isinstance(part, bytes) else part.encode(errors="surrogateescape")
        for part in (name, value)
    )


def _as_utf_8(text: str) -> bytes:
    """Text has been decoded already, so an encoding that it declares is no longer true."""
    return _DECLARED_ENCODING.sub(r"\1UTF-8", text, 1).encode()

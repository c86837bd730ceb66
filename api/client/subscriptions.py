"""The calls that manage subscriptions and webhooks, try filters, and replay."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any, Unpack

from api.client.flows import Call, Emit, Flow, Items, Iteration
from api.client.records import Record
from api.client.session import Session, given, segment
from api.client.types import (
    Changes,
    DryRun,
    Explanation,
    FilterOptions,
    Job,
    MatchOptions,
    Preview,
    PreviewOptions,
    Since,
    Status,
    Subscription,
    SubscriptionOptions,
    Webhook,
    WebhookCheck,
)

_PATH = "/v1/subscriptions"
_PAGE = 2000


class SubscriptionCalls(Session):
    @Call
    def subscribe(
        self,
        xpath: str,
        topic: str,
        *,
        replace: bool = False,
        **fields: Unpack[SubscriptionOptions],
    ) -> Flow[Subscription]:
        """Delivers to `topic` what `xpath` matches. An `id` that exists needs `replace`."""
        body = given({"xpath": xpath, "topic": topic, **fields})
        if replace and (id := fields.get("id")):
            return self._json("PUT", f"{_PATH}/{segment(id)}", body=body)
        return self._json("POST", _PATH, body=body)

    @Call
    def unsubscribe(self, id: str) -> Flow[None]:
        return self._json("DELETE", f"{_PATH}/{segment(id)}")

    @Call
    def subscription(self, id: str) -> Flow[Subscription]:
        return self._json("GET", f"{_PATH}/{segment(id)}")

    @Iteration
    def subscriptions(
        self,
        *,
        topic: str | None = None,
        search: str | None = None,
        status: Status | None = None,
        page_size: int = _PAGE,
    ) -> Items[Subscription]:
        """The caller's, in the order of their ids. The admin sees all."""
        query = {"topic": topic, "search": search, "status": status, "limit": page_size}
        return self._pages(_PATH, query)

    @Call
    def put_subscriptions(self, items: Sequence[Mapping[str, Any]]) -> Flow[Changes]:
        """Creates or replaces all, or none: the problem's `index` names the first bad item."""
        return self._json("POST", f"{_PATH}/bulk", body=list(items))

    @Call
    def change_subscriptions(
        self, put: Sequence[Mapping[str, Any]], remove: Sequence[str], *, dry_run: bool = False
    ) -> Flow[Changes]:
        """As `put_subscriptions`, and then removes others. The quota is held to the outcome."""
        body = {"put": list(put), "remove": list(remove), "dry_run": dry_run}
        return self._json("POST", f"{_PATH}/changes", body=body)

    @Call
    def put_webhook(
        self,
        id: str,
        topic: str,
        url: str,
        *,
        headers: Mapping[str, str] | None = None,
        rotate_secret: bool = False,
    ) -> Flow[Webhook]:
        """Creates, changes or enables one. Only a new or rotated `secret` is in the reply."""
        body = {"topic": topic, "url": url, "headers": headers, "rotate_secret": rotate_secret}
        return self._json("PUT", f"/v1/webhooks/{segment(id)}", body=given(body))

    @Call
    def check_webhook(
        self, id: str, topic: str, url: str, *, headers: Mapping[str, str] | None = None
    ) -> Flow[WebhookCheck]:
        """Refuses what `put_webhook` would, and says what that would change."""
        body = {"topic": topic, "url": url, "headers": headers}
        return self._json("POST", f"/v1/webhooks/{segment(id)}/check", body=given(body))

    @Call
    def webhook(self, id: str) -> Flow[Webhook]:
        return self._json("GET", f"/v1/webhooks/{segment(id)}")

    @Iteration
    def webhooks(self) -> Items[Webhook]:
        return self._pages("/v1/webhooks", {})

    @Call
    def delete_webhook(self, id: str) -> Flow[None]:
        return self._json("DELETE", f"/v1/webhooks/{segment(id)}")

    @Call
    def replay_webhook(self, id: str) -> Flow[Webhook]:
        """Sends its dead letters again."""
        return self._json("POST", f"/v1/webhooks/{segment(id)}/replay")

    @Call
    def match(
        self, message: str | bytes, xpath: str | None = None, **fields: Unpack[MatchOptions]
    ) -> Flow[DryRun]:
        """Tries one filter, or all the caller's subscriptions. Nothing is delivered."""
        body = given({"xpath": xpath, **fields})
        if isinstance(message, str):
            body["xml"] = message
        else:
            body["xml_base64"] = base64.b64encode(message).decode()
        return self._json("POST", "/v1/match", body=body)

    @Call
    def explain(self, xpath: str, **fields: Unpack[FilterOptions]) -> Flow[Explanation]:
        return self._json("POST", "/v1/explain", body=given({"xpath": xpath, **fields}))

    @Call
    def preview(self, xpath: str, **fields: Unpack[PreviewOptions]) -> Flow[Preview]:
        """Tries a filter on retained messages. Ask again while `complete` is false."""
        return self._json("POST", "/v1/preview", body=given({"xpath": xpath, **fields}))

    @Call
    def replay(
        self,
        id: str,
        *,
        since: Since | None = None,
        dead_letters: bool = False,
        overlap: bool = False,
    ) -> Flow[Job]:
        """Starts to deliver the retained matches that a subscription missed."""
        body = given({"since": since, "dead_letters": dead_letters, "overlap": overlap})
        return self._json("POST", f"{_PATH}/{segment(id)}/replay", body=body)

    @Iteration
    def dead_letters(
        self, subscription: str | None = None, *, pending: bool = False
    ) -> Items[Record]:
        """The caller's, oldest first. `pending` leaves out those that have been sent again."""
        page: Any = {"next": None, "complete": False}
        query = given({"subscription": subscription, "pending": pending})
        while not page["complete"]:
            page = yield from self._json("GET", "/v1/dead-letters", query | {"after": page["next"]})
            for item in page["items"]:
                yield Emit(Record.from_json(item))

    @Call
    def replay_dead_letters(
        self, *, since: Since | None = None, overlap: bool = False
    ) -> Flow[Job]:
        body = given({"since": since, "overlap": overlap})
        return self._json("POST", "/v1/dead-letters/replay", body=body)

    @Call
    def jobs(self, subscription: str | None = None) -> Flow[list[Job]]:
        return self._items("/v1/jobs", {"subscription": subscription})

    @Call
    def job(self, id: str) -> Flow[Job]:
        return self._json("GET", f"/v1/jobs/{segment(id)}")

    @Call
    def cancel_job(self, id: str) -> Flow[Job]:
        return self._json("DELETE", f"/v1/jobs/{segment(id)}")

    def _pages(self, path: str, query: dict[str, Any]) -> Items[Any]:
        while True:
            page = yield from self._json("GET", path, query)
            for item in page["items"]:
                yield Emit(item)
            if page["next"] is None:
                return
            query = query | {"after": page["next"]}

"""Compares a file's subscriptions and webhooks with the broker's, and describes the difference."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from api.cli.output import one_line, warn
from api.cli.rules.content import FIELDS, content_of
from api.cli.rules.files import Entry
from api.client import Client, Refused
from api.client.types import Subscription

Action = Literal["create", "change", "remove"]

_WEBHOOK_FIELDS = ("id", "topic", "url", "headers")
_SIGNS = {"create": "+", "change": "~", "remove": "-"}


@dataclass(slots=True)
class Change:
    """`old` and `new` hold the fields that differ. `secret` is that of a webhook just made."""

    action: Action
    kind: Literal["subscription", "webhook"]
    id: str
    old: dict[str, Any] = field(default_factory=dict)
    new: dict[str, Any] = field(default_factory=dict)
    secret: str | None = None

    def lines(self) -> Iterator[str]:
        yield one_line(f"{_SIGNS[self.action]} {self.kind} {self.id}")
        for name in self.old | self.new:
            for sign, fields in (("-", self.old), ("+", self.new)):
                if name in fields:
                    yield one_line(f"    {sign} {name}: {_shown(fields[name])}")
        if self.secret:
            yield f"    secret, shown this once: {self.secret}"


def _shown(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def subscription_changes(
    wanted: Mapping[str, Entry], stored: Mapping[str, Subscription], caller: str | None
) -> Iterator[Change]:
    """Those of the caller's that are not wanted come last, as removals."""
    for id, entry in wanted.items():
        new = _compared(entry.fields)
        if (found := stored.get(id)) is None:
            yield Change("create", "subscription", id, new=new)
            continue
        if found["owner"] and not new.get("owner"):
            advice = f'choose another id, or add "owner": "{found["owner"]}"'
            raise entry.error(f"the id {id!r} belongs to {found['owner']}: {advice}", "id")
        old = _compared(found)
        if "language" not in new:
            old.pop("language", None)
        if names := [name for name in FIELDS if old.get(name) != new.get(name)]:
            old, new = ({n: each[n] for n in names if n in each} for each in (old, new))
            yield Change("change", "subscription", id, old, new)
        elif found["status"] != "active":
            warn([f"it is {found['status']}: {found['reason']}"], entry.place())
    for id, found in stored.items():
        if id not in wanted and found["owner"] == caller:
            old = {"xpath": found["xpath"], "topic": found["topic"]}
            yield Change("remove", "subscription", id, old)


def _compared(subscription: Mapping[str, Any]) -> dict[str, Any]:
    fields = content_of(subscription)
    fields.pop("id", None)
    # An empty list takes no input, where none at all takes every input.
    if isinstance(sources := subscription.get("sources"), list):
        fields["sources"] = sorted(set(map(str, sources)))
    return fields


def webhooks_by_id(entries: Sequence[Entry]) -> dict[str, Entry]:
    wanted: dict[str, Entry] = {}
    for entry in entries:
        entry.check_names(_WEBHOOK_FIELDS)
        for name in ("id", "topic", "url"):
            if not (isinstance(value := entry.fields.get(name), str) and value):
                raise entry.error(f'a webhook\'s "{name}" must be there, as a string', name)
        if (first := wanted.setdefault(id := entry.fields["id"], entry)) is not entry:
            raise entry.error(f"the id {id!r} is also that of {first.place()}", "id")
        entry.fields["headers"] = _headers(entry)
    return wanted


def _headers(entry: Entry) -> dict[str, str]:
    """A value `{env: NAME}` comes from the environment, which keeps a token out of the file."""
    headers = entry.fields.get("headers") or {}
    if not isinstance(headers, dict):
        raise entry.error('"headers" must be an object of name to value', "headers")
    values = {}
    for name, value in headers.items():
        if isinstance(value, dict) and value.keys() == {"env"}:
            variable = str(value["env"])
            if not (value := os.environ.get(variable)):
                raise entry.error(f"the environment variable {variable} is not set", "headers")
        if not isinstance(value, str):
            raise entry.error(f"the header {name} must be a string, or {{env: NAME}}", "headers")
        values[name] = value
    return values


def webhook_changes(
    client: Client, wanted: Mapping[str, Entry], caller: str | None
) -> Iterator[Change]:
    """The broker checks each, and compares the headers, which it never shows."""
    stored: dict[str, Any] = {each["id"]: each for each in client.webhooks()}
    for id, entry in wanted.items():
        try:
            check = client.check_webhook(**entry.fields)
        except Refused as refusal:
            raise entry.error(refusal.message, refusal.problem.get("field")) from None
        new = {name: entry.fields[name] for name in ("topic", "url")}
        if (found := stored.get(id)) is None:
            yield Change("create", "webhook", id, new=new)
        elif found["owner"] != caller:
            raise entry.error(f"the id {id!r} belongs to {found['owner']}", "id")
        elif names := check["changed"]:
            old = {name: found[name] for name in names if name in new}
            yield Change("change", "webhook", id, old, {n: new.get(n, "(hidden)") for n in names})
        elif found["status"] != "active":
            warn([f"it is {found['status']}: {found['last_error']}"], entry.place())
    for id, found in stored.items():
        if id not in wanted and found["owner"] == caller:
            yield Change("remove", "webhook", id, {"topic": found["topic"], "url": found["url"]})

"""What a subscription consists of, and the id of one that a file does not name."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

FIELDS = (
    "id",
    "xpath",
    "topic",
    "namespaces",
    "ordered",
    "select",
    "sources",
    "owner",
    "language",
    "envelope",
    "format",
    "description",
)
# These may change while the subscription stays the same one.
_NOT_IDENTIFYING = {"id", "description", "language"}


def content_of(subscription: Mapping[str, Any]) -> dict[str, Any]:
    """Its own fields, without those that have their default."""
    fields = {name: value for name in FIELDS if (value := subscription.get(name))}
    if fields.get("format") == "xml":
        del fields["format"]
    return fields


def content_id(subscription: Mapping[str, Any]) -> str:
    """The same for every file and every run. Changing how it is made would double such items."""
    fields = {k: v for k, v in content_of(subscription).items() if k not in _NOT_IDENTIFYING}
    if isinstance(sources := fields.get("sources"), list):
        fields["sources"] = sorted(set(map(str, sources)))
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:24]


def export(subscriptions: Iterable[Mapping[str, Any]]) -> str:
    """An array with a subscription a line, so that changes to it are easy to compare."""
    lines = (json.dumps(content_of(each), ensure_ascii=False) for each in subscriptions)
    return "[" + ",".join(f"\n  {line}" for line in lines) + "\n]\n"

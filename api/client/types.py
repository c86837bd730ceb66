"""The JSON that calls take and give. Times are ISO 8601 text. The server's /docs describes each."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NotRequired, TypedDict

Language = Literal["1.0", "3.1"]
Format = Literal["xml", "json"]
Status = Literal["active", "failing", "suspended"]
Role = Literal["publisher", "subscriber", "monitor"]
# A time, ISO 8601 text, or seconds since the epoch.
Since = datetime | str | float


class FilterOptions(TypedDict, total=False):
    namespaces: Mapping[str, str] | None
    ordered: bool
    language: Language | None


class DeliveryOptions(FilterOptions, total=False):
    select: str | None
    envelope: bool
    format: Format | None


class SubscriptionOptions(DeliveryOptions, total=False):
    id: str | None
    sources: Sequence[str] | None
    description: str | None
    owner: str | None


class MatchOptions(DeliveryOptions, total=False):
    source: str | None
    key: str | None
    headers: Mapping[str, str]
    timestamp: Since | None


class PreviewOptions(FilterOptions, total=False):
    sources: Sequence[str] | None
    since: Since | None
    samples: int


class GrantOptions(TypedDict, total=False):
    topic_prefix: str | None
    inputs: Sequence[str] | None
    quota: int | None
    topic_quota: int | None
    rate_limit: int | None


class Subscription(TypedDict):
    id: str
    xpath: str
    topic: str
    namespaces: dict[str, str] | None
    ordered: bool
    language: Language
    select: str | None
    envelope: bool
    format: Format
    sources: list[str] | None
    description: str | None
    owner: str | None
    created: str
    status: Status
    reason: str | None
    warnings: list[str]
    plan: str | None
    every_message: bool | None
    matches: int
    last_match: str | None
    cpu_seconds: float
    errors: int
    last_error: str | None
    empty_selects: int


class Changes(TypedDict):
    """`warnings` are under the item's index, as text."""

    created: int
    replaced: int
    ids: list[str]
    warnings: dict[str, list[str]]


class Published(TypedDict):
    topic: str
    published: int
    partition: int | None
    offset: int | None


class Topic(TypedDict):
    name: str
    kind: Literal["input", "output", "dead-letters", "unmatched"]
    records: int
    owner: str | None


class Damage(TypedDict):
    partition: int
    start: int
    end: int


class Consumer(TypedDict):
    topic: str
    name: str
    after: str
    lag: int
    gap: bool
    updated: str


class Webhook(TypedDict):
    id: str
    topic: str
    url: str
    owner: str | None
    created: str
    status: Literal["active", "retrying", "paused", "disabled"]
    lag: int | None
    gap: bool
    delivered: int
    dead_letters: int
    last_error: str | None
    last_error_at: str | None
    secret: NotRequired[str]


class WebhookCheck(TypedDict):
    exists: bool
    changed: list[str]


class DryRun(TypedDict):
    matched: list[str]
    hints: list[str]
    warnings: list[str]
    language: Language | None
    errors: dict[str, str]
    records: list[dict[str, Any]]
    records_left_out: int


class Explanation(TypedDict):
    plan: str
    summary: str
    triggers: list[str]
    every_message: bool
    warnings: list[str]
    language: Language
    shared: bool
    computed: list[str]
    reads_record: bool


class Preview(TypedDict):
    """`Record.from_json` reads a sample."""

    matched: int
    scanned: int
    samples: list[dict[str, Any]]
    complete: bool
    behind: int
    reaches: str | None
    warnings: list[str]
    hints: list[str]
    language: Language | None
    errors: int
    last_error: str | None


class Job(TypedDict):
    id: str
    subscription: str | None
    state: Literal["running", "done", "cancelled", "failed"]
    dead_letters: bool
    since: str | None
    created: str
    total: int
    scanned: int
    delivered: int
    failed: int
    error: str | None


class OwnerCost(TypedDict):
    owner: str | None
    subscriptions: int
    routing_seconds: float
    other_seconds: float
    throttled: bool
    over_budget: int
    last_over_budget: str | None


class SubscriptionCost(TypedDict):
    id: str
    owner: str | None
    cpu_seconds: float
    matches: int


class Costs(TypedDict):
    owners: list[OwnerCost]
    subscriptions: list[SubscriptionCost]


class Key(TypedDict):
    id: str
    name: str
    role: Role
    topic_prefix: str | None
    inputs: list[str] | None
    quota: int
    topic_quota: int | None
    rate_limit: int
    created: str


class IssuedKey(Key):
    key: str
    withheld_topics: NotRequired[list[str]]


class Revocation(TypedDict):
    """The subscriptions that go on with no key, and those that were removed."""

    remaining: int
    removed: int


class Identity(TypedDict):
    role: Role | Literal["admin"]
    key: Key | None
    keys_required: bool


class Statistics(TypedDict):
    messages: int
    deliveries: int
    dead_letters: int
    tombstones: int
    subscriptions: int
    failing: int
    suspended: int
    lag: dict[str, int]
    matcher: dict[str, Any]

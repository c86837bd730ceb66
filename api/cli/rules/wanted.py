"""Checks a file's subscriptions, gives each its id, and stores them."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from api.cli.output import progress, warn
from api.cli.rules.content import FIELDS, content_id
from api.cli.rules.files import Entry, check_filter
from api.cli.rules.samples import SAMPLE_FIELDS
from api.client import Client, Refused
from api.client.types import Identity, Subscription

# What replies add is allowed, so that what was read can be changed and applied.
_KNOWN = {*FIELDS, *SAMPLE_FIELDS, *Subscription.__annotations__}
# Half of what a broker takes in one request, unless it is set otherwise.
_BULK_BYTES = 32 << 20


def complete(entries: Sequence[Entry], topic: str | None, caller: Identity) -> None:
    """Fills in what the broker would, so that an entry can be compared with what is stored."""
    key = caller["key"]
    for entry in entries:
        fields = entry.fields
        entry.check_names(_KNOWN)
        check_filter(entry)
        if topic:
            fields.setdefault("topic", topic)
        if not fields.get("topic"):
            raise entry.error('it has no "topic": add one, or pass --topic')
        if not isinstance(fields.get("id"), str | None):
            raise entry.error('"id" must be a string', "id")
        if key is not None:
            fields["owner"] = key["name"]
            if fields.get("sources") is None and key["inputs"] is not None:
                fields["sources"] = sorted(key["inputs"])


def by_id(entries: Sequence[Entry], stored: Mapping[str, Subscription]) -> dict[str, Entry]:
    """An entry with no id takes that of a stored subscription with its content, or else its own."""
    wanted: dict[str, Entry] = {}
    unnamed: dict[str, Entry] = {}
    for entry in entries:
        if (id := entry.fields.get("id")) is None:
            if (first := unnamed.setdefault(content_id(entry.fields), entry)) is not entry:
                warn([f"it repeats {first.place()}, and counts once"], entry.place())
        elif (first := wanted.setdefault(id, entry)) is not entry:
            raise entry.error(f"the id {id!r} is also that of {first.place()}", "id")
    if unnamed:
        known = {content_id(each): id for id, each in stored.items() if id not in wanted}
        for own_id, entry in unnamed.items():
            id = own_id if own_id in stored and own_id not in wanted else known.get(own_id, own_id)
            entry.fields["id"] = id
            wanted.setdefault(id, entry)
    return wanted


def store(
    client: Client,
    entries: Sequence[Entry],
    remove: Sequence[str] = (),
    *,
    dry_run: bool = False,
    warns: bool = True,
) -> dict[str, int]:
    """Counts those created and those replaced. A dry run only checks them."""
    counts = {"created": 0, "replaced": 0}
    with progress(len(entries), " subscriptions") as advance:
        for part in _parts(entries):
            try:
                reply = client.change_subscriptions(list(map(_body, part)), remove, dry_run=dry_run)
            except Refused as refusal:
                raise _failure(refusal, part, 0 if dry_run else sum(counts.values())) from None
            for index, warnings in reply["warnings"].items() if warns else ():
                warn(warnings, part[int(index)].place("xpath"))
            counts["created"] += reply["created"]
            counts["replaced"] += reply["replaced"]
            advance(len(part))
    return counts


def _body(entry: Entry) -> dict[str, Any]:
    return {name: value for name, value in entry.fields.items() if name in FIELDS}


def _parts(entries: Sequence[Entry]) -> Iterator[Sequence[Entry]]:
    start = size = 0
    for index, entry in enumerate(entries):
        size += len(json.dumps(_body(entry)))
        if size > _BULK_BYTES:
            yield entries[start : index + 1]
            start, size = index + 1, 0
    yield entries[start:]


def _failure(refusal: Refused, part: Sequence[Entry], stored: int) -> ValueError:
    reason = refusal.message
    if (index := refusal.problem.get("index")) is not None:
        place = part[index].place(refusal.problem.get("field"))
        reason = f"{place}: {reason.removeprefix(f'item {index}: ')}"
    outcome = f"the first {stored:,} were stored" if stored else "nothing was stored"
    return ValueError(f"{reason}; {outcome}")

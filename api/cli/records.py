"""A record of a topic, as people read it."""

from datetime import UTC, datetime
from typing import Any

from api.cli.output import one_line, show
from broker.routing.headers import ERROR, REPLAY, SUBSCRIPTIONS

_SHOWN_HEADERS = {SUBSCRIPTIONS: "for", REPLAY: "replay", ERROR: "error"}


def show_record(record: dict[str, Any], *, heading: bool = True) -> None:
    if heading:
        time = datetime.fromtimestamp(record["timestamp"] / 1000, UTC)
        facts = {"key": record.get("key")} | {
            label: record["headers"].get(name) for name, label in _SHOWN_HEADERS.items()
        }
        place = f"{record['topic']}:{record['partition']}:{record['offset']}"
        details = "".join(f"  {label}: {one_line(text)}" for label, text in facts.items() if text)
        print(f"# {place}  {time:%Y-%m-%dT%H:%M:%SZ}{details}")
    if "value_base64" in record:
        print(f"(not UTF-8; in base64) {record['value_base64']}")
    else:
        show("(tombstone)" if record["value"] is None else record["value"].removesuffix("\n"))

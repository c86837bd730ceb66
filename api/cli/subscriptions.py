"""`xpush subscribe`, `unsubscribe` and `subscriptions`."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import click

from api.cli import options
from api.cli.client import Client, Refused, calls_broker, segment
from api.cli.files import Source
from api.cli.filter_files import Entry, export, read_entries
from api.cli.output import (
    FAILED,
    complain,
    counted,
    note,
    one_line,
    progress,
    short_time,
    show_json,
    show_table,
    warn,
)

_PATH = "/v1/subscriptions"
_PAGE = 2000
# Half of what a broker takes in one request, unless it is set otherwise.
_BULK_BYTES = 32 << 20
# A call with this many takes seconds, and the broker reports nothing until it ends.
_LONG_IMPORT = 10_000


@click.command()
@click.argument("xpath")
@click.argument("topic")
@click.option("--id", metavar="ID", help="Made up if absent.")
@options.namespaces_option
@options.ordered_option
@click.option("--select", metavar="XPATH", help="Deliver each result of this, not the message.")
@click.option("--envelope", is_flag=True, help="Deliver each selected element in its ancestors.")
@click.option("--format", type=click.Choice(["xml", "json"]), help="Of deliveries.  [default: xml]")
@options.sources_option
@click.option("--description", metavar="TEXT", help="Free text.")
@click.option("--owner", metavar="NAME", help="For the admin: the subscriber that it belongs to.")
@click.option("--replace", is_flag=True, help="Replace the subscription of that id, if any.")
@options.json_option
@calls_broker
def subscribe(
    client: Client, sources: tuple[str, ...], replace: bool, as_json: bool, **fields: Any
) -> None:
    """Deliver to TOPIC the messages that XPATH matches, and print the subscription's id.

    \b
    Examples:
      xpush subscribe '/order[total > 100]' orders.big --id big
      xpush subscribe '//p:Amt[@Ccy = "CHF"]' swiss --ns p=urn:example:pay
    """
    # What has its default is left out, so that an older broker takes the rest.
    body = {name: value for name, value in fields.items() if value not in (None, False)}
    if sources:
        body["sources"] = sources
    if replace and fields["id"]:
        reply = client.call("PUT", f"{_PATH}/{segment(fields['id'])}", body=body)
    else:
        reply = client.post(_PATH, body)
    if as_json:
        show_json(reply)
        return
    print(one_line(reply["id"]))
    warn([*reply["warnings"], *filter(None, [reply["reason"]])])
    if reply["every_message"]:
        note("note: this filter is evaluated on every message; 'xpush explain' says why")


@click.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@options.json_option
@calls_broker
def unsubscribe(client: Client, ids: tuple[str, ...], as_json: bool) -> int:
    """Remove subscriptions. Their topics stay.

    \b
    Example:
      xpush unsubscribe big swiss
    """
    removed = []
    for each in ids:
        try:
            client.call("DELETE", f"{_PATH}/{segment(each)}")
            removed.append(each)
        except Refused as refusal:
            if refusal.problem["status"] != 404:
                raise
            complain(f"there is no subscription {each!r}")
    if as_json:
        show_json({"removed": removed})
    elif removed:
        print(f"removed {counted(len(removed), 'subscription')}")
    return FAILED if len(removed) < len(ids) else 0


@click.command()
@click.option("--topic", help="Only those of this topic. With --import: for items with none.")
@click.option("--search", help="Only those with this text in the id, filter or topic.")
@click.option("--status", type=click.Choice(["active", "failing", "suspended"]))
@click.option("--limit", type=click.IntRange(min=1), metavar="N", help="At most this many.")
@click.option("--export", "export_to", metavar="FILE", help="Write them as JSON; - is stdout.")
@click.option("--import", "import_from", metavar="FILE", help="Create or replace those in FILE.")
@options.encoding_option
@options.json_option
@calls_broker
def subscriptions(
    client: Client,
    limit: int | None,
    export_to: str | None,
    import_from: str | None,
    encoding: str | None,
    as_json: bool,
    **query: str | None,
) -> None:
    """List subscriptions, or export them to a file, or import them from one.

    \b
    Examples:
      xpush subscriptions --status suspended
      xpush subscriptions --export subscriptions.json
      xpush subscriptions --import subscriptions.json
    """
    if import_from is not None:
        if export_to is not None:
            raise click.UsageError("Give --export or --import", click.get_current_context())
        _import(client, read_entries(Source.named(import_from), encoding), query["topic"], as_json)
        return
    items = list(islice(_listing(client, min(limit or _PAGE, _PAGE), query), limit))
    if export_to == "-":
        print(export(items), end="")
    elif export_to is not None:
        Path(export_to).write_text(export(items), encoding="utf-8")
        note(f"exported {counted(len(items), 'subscription')} to {export_to}")
    elif as_json:
        show_json(items)
    else:
        show_table(("ID", "TOPIC", "STATUS", "MATCHES", "LAST MATCH", "FILTER"), map(_row, items))
        for item in filter(lambda item: item["reason"], items):
            note(f"{item['id']} is {item['status']}: {item['reason']}")


def _row(item: dict[str, Any]) -> list[object]:
    cells = [item[name] for name in ("id", "topic", "status", "matches")]
    return [*cells, short_time(item["last_match"]), item["xpath"]]


def _listing(client: Client, size: int, query: dict[str, str | None]) -> Iterator[dict[str, Any]]:
    page = client.get(_PATH, limit=size, **query)
    with progress(page["total"], " subscriptions") as advance:
        while True:
            yield from page["items"]
            advance(len(page["items"]))
            if page["next"] is None:
                return
            page = client.get(_PATH, limit=size, after=page["next"], **query)


def _import(client: Client, entries: list[Entry], topic: str | None, as_json: bool) -> None:
    counts = {"created": 0, "replaced": 0}
    if len(entries) >= _LONG_IMPORT:
        note(f"checking and storing {len(entries):,} subscriptions")
    defaults = {"topic": topic} if topic else {}
    with progress(len(entries), " subscriptions") as advance:
        for part in _parts(entries):
            try:
                reply = client.post(f"{_PATH}/bulk", [defaults | entry.fields for entry in part])
            except Refused as refusal:
                raise _import_failure(refusal, part, sum(counts.values())) from None
            for index, warnings in reply["warnings"].items():
                warn(warnings, part[int(index)].place)
            counts = {name: count + reply[name] for name, count in counts.items()}
            advance(len(part))
    if as_json:
        show_json(counts)
    else:
        print(f"created {counts['created']:,}, replaced {counts['replaced']:,}")


def _parts(entries: list[Entry]) -> Iterator[list[Entry]]:
    start = size = 0
    for index, entry in enumerate(entries):
        size += len(json.dumps(entry.fields))
        if size > _BULK_BYTES:
            yield entries[start : index + 1]
            start, size = index + 1, 0
    yield entries[start:]


def _import_failure(refusal: Refused, part: list[Entry], stored: int) -> click.ClickException:
    reason = refusal.message
    if (index := refusal.problem.get("index")) is not None:
        reason = f"{part[index].place}: {reason.removeprefix(f'item {index}: ')}"
    outcome = f"the first {stored:,} were imported" if stored else "nothing was imported"
    return click.ClickException(f"{reason}; {outcome}")

"""`xpush subscribe`, `unsubscribe` and `subscriptions`."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import click

from api.cli import options
from api.cli.client import Client, Refused, calls_broker
from api.cli.files import Source
from api.cli.output import (
    FAILED,
    complain,
    counted,
    note,
    one_line,
    short_time,
    show_json,
    show_table,
    warn,
)
from api.cli.rules.content import export
from api.cli.rules.files import Rules, read_rules
from api.cli.rules.wanted import by_id, complete, store
from api.client.types import Subscription

_PAGE = 2000
# A call with this many takes seconds, and the broker reports nothing until it ends.
_LONG_IMPORT = 10_000


@click.command()
@click.argument("xpath")
@click.argument("topic")
@click.option("--id", metavar="ID", help="Made up if absent.")
@options.namespaces_option
@options.ordered_option
@options.language_option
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
    reply = client.subscribe(sources=sources or None, replace=replace, **fields)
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
            client.unsubscribe(each)
            removed.append(each)
        except Refused as refusal:
            if refusal.status != 404:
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
    **query: Any,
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
        _import(client, read_rules([Source.named(import_from)], encoding), query["topic"], as_json)
        return
    items = list(islice(client.subscriptions(page_size=min(limit or _PAGE, _PAGE), **query), limit))
    if export_to == "-":
        print(export(items), end="")
    elif export_to is not None:
        Path(export_to).write_text(export(items), encoding="utf-8")
        note(f"exported {counted(len(items), 'subscription')} to {export_to}")
    elif as_json:
        show_json(items)
    else:
        show_table(("ID", "TOPIC", "STATUS", "MATCHES", "LAST MATCH", "FILTER"), map(_row, items))
        for item in items:
            for trouble in _troubles(item):
                note(f"{item['id']} {trouble}")


def _row(item: Subscription) -> list[object]:
    cells = item["id"], item["topic"], item["status"], item["matches"]
    return [*cells, short_time(item["last_match"]), item["xpath"]]


def _troubles(item: Subscription) -> Iterator[str]:
    if item["reason"]:
        yield f"is {item['status']}: {item['reason']}"
    if item["errors"]:
        yield f"had {counted(item['errors'], 'dynamic error')}, the last: {item['last_error']}"
    if count := item["empty_selects"]:
        yield f"matched {counted(count, 'message')} of which its select gave nothing"


def _import(client: Client, rules: Rules, topic: str | None, as_json: bool) -> None:
    if rules.webhooks:
        raise ValueError("the file has webhooks, which 'xpush apply' takes")
    entries = rules.subscriptions or []
    if len(entries) >= _LONG_IMPORT:
        note(f"checking and storing {len(entries):,} subscriptions")
    complete(entries, topic, client.me())
    all_are_named = all("id" in entry.fields for entry in entries)
    stored = {} if all_are_named else {each["id"]: each for each in client.subscriptions()}
    counts = store(client, list(by_id(entries, stored).values()))
    if as_json:
        show_json(counts)
    else:
        print(f"created {counts['created']:,}, replaced {counts['replaced']:,}")

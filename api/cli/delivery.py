"""`xpush consumers` and `xpush webhooks`, and the reading behind `xpush tail --consumer`."""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import click

from api.cli import options
from api.cli.client import Client, Refused, Unreachable, calls_broker, segment
from api.cli.output import counted, note, short_time, show_json, show_table, warn

_PAGE = 1000
_WAIT_SECONDS = 25


def consumed(
    client: Client, topic: str, name: str, follow: bool, limit: int | None
) -> Iterator[Any]:
    """Yields records. The cursor is stored once a page has been printed, so none is ever missed."""
    messages = f"/v1/topics/{segment(topic)}/messages"
    after, left = None, sys.maxsize if limit is None else limit
    while left:
        query = {"consumer": name, "after": after, "limit": min(left, _PAGE)}
        query["wait"] = _WAIT_SECONDS if follow else 0
        page = _patiently(follow, client.get, messages, **query)
        warn_of_losses(page)
        yield from page["items"]
        sys.stdout.flush()
        if page["next"] != after:
            path = _consumer_path(topic, name)
            _patiently(follow, client.call, "PUT", path, body={"after": page["next"]})
        elif not follow:
            return
        after, left = page["next"], left - len(page["items"])


def warn_of_losses(page: dict[str, Any]) -> None:
    if page.get("gap"):
        warn(["retention has dropped records that had not been read"])
    if damaged := sum(each["end"] - each["start"] for each in page.get("damaged", ())):
        warn([f"passed over {counted(damaged, 'damaged record')}"])


def _patiently(patient: bool, call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """If `patient`, waits for a broker that is away."""
    away = False
    while True:
        try:
            return call(*arguments, **keywords)
        except (Refused, Unreachable) as error:
            if not patient or (isinstance(error, Refused) and error.problem["status"] != 503):
                raise
            if not away:
                note(f"waiting for the broker: {error.message}")
            away = True
            time.sleep(1)


def _consumer_path(topic: str, name: str) -> str:
    return f"/v1/topics/{segment(topic)}/consumers/{segment(name)}"


@click.group()
def consumers() -> None:
    """List, move and delete the named consumers of a topic.

    \b
    Example:
      xpush tail orders.big --consumer billing
      xpush consumers list orders.big
    """


@consumers.command("list")
@click.argument("topic")
@options.json_option
@calls_broker
def list_consumers(client: Client, topic: str, as_json: bool) -> None:
    """Show each consumer of TOPIC, and how far behind it is.

    \b
    Example:
      xpush consumers list orders.big
    """
    items = client.get(f"/v1/topics/{segment(topic)}/consumers")["items"]
    if as_json:
        show_json(items)
        return
    show_table(
        ("NAME", "CURSOR", "LAG", "GAP", "UPDATED"),
        (
            (e["name"], e["after"], e["lag"], "yes" if e["gap"] else None, short_time(e["updated"]))
            for e in items
        ),
    )


@consumers.command()
@click.argument("topic")
@click.argument("name")
@click.argument("cursor")
@calls_broker
def seek(client: Client, topic: str, name: str, cursor: str) -> None:
    """Store a CURSOR for the consumer NAME: `start`, `end`, or a page's `next`.

    \b
    Example:
      xpush consumers seek orders.big billing end
    """
    if cursor == "end":
        cursor = client.get(f"/v1/topics/{segment(topic)}/messages", last=0, limit=1)["next"]
    after = None if cursor == "start" else cursor
    reply = client.call("PUT", _consumer_path(topic, name), body={"after": after})
    note(f"{name} has {counted(reply['lag'], 'record')} to read")


@consumers.command("delete")
@click.argument("topic")
@click.argument("name")
@calls_broker
def delete_consumer(client: Client, topic: str, name: str) -> None:
    """Forget the consumer NAME.

    \b
    Example:
      xpush consumers delete orders.big billing
    """
    client.call("DELETE", _consumer_path(topic, name))


@click.group()
def webhooks() -> None:
    """Post the records of a topic to a URL.

    \b
    Example:
      xpush webhooks put billing orders.big https://billing.example.com/orders
    """


@webhooks.command()
@click.argument("id")
@click.argument("topic")
@click.argument("target", metavar="URL")
@click.option("--header", "headers", multiple=True, metavar="NAME:VALUE", help="May repeat.")
@click.option("--rotate-secret", is_flag=True, help="Replace the secret, and print the new one.")
@options.json_option
@calls_broker
def put(
    client: Client,
    id: str,
    topic: str,
    target: str,
    headers: tuple[str, ...],
    rotate_secret: bool,
    as_json: bool,
) -> None:
    """Create the webhook ID and print its secret, or change or enable it.

    \b
    Example:
      xpush webhooks put billing orders.big https://billing.example.com/orders
    """
    if not all(":" in each for each in headers):
        raise click.UsageError("a --header is NAME:VALUE", click.get_current_context())
    pairs = (each.partition(":") for each in headers)
    body = {
        "topic": topic,
        "url": target,
        "headers": {name.strip(): value.strip() for name, _, value in pairs},
        "rotate_secret": rotate_secret,
    }
    reply = client.call("PUT", f"/v1/webhooks/{segment(id)}", body=body)
    if as_json:
        show_json(reply)
    elif "secret" in reply:
        print(reply["secret"])
        note("this secret is shown once; the receiver needs it to verify requests")


@webhooks.command("list")
@options.json_option
@calls_broker
def list_webhooks(client: Client, as_json: bool) -> None:
    """Show each webhook's status, lag and last error.

    \b
    Example:
      xpush webhooks list
    """
    items, after = [], ""
    while after is not None:
        page = client.get("/v1/webhooks", after=after)
        items += page["items"]
        after = page["next"]
    if as_json:
        show_json(items)
        return
    columns = ("id", "topic", "url", "status", "lag", "dead_letters", "last_error")
    headings = [name.upper().replace("_", " ") for name in columns]
    show_table(headings, ([each[name] for name in columns] for each in items))


@webhooks.command()
@click.argument("id")
@calls_broker
def replay(client: Client, id: str) -> None:
    """Send the dead letters of the webhook ID again.

    \b
    Example:
      xpush webhooks replay billing
    """
    reply = client.call("POST", f"/v1/webhooks/{segment(id)}/replay")
    note(f"sending {counted(reply['dead_letters'], 'dead letter')} again")


@webhooks.command("delete")
@click.argument("id")
@calls_broker
def delete_webhook(client: Client, id: str) -> None:
    """Remove the webhook ID. Its topic stays.

    \b
    Example:
      xpush webhooks delete billing
    """
    client.call("DELETE", f"/v1/webhooks/{segment(id)}")

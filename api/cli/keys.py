"""`xpush keys`."""

from typing import Any

import click

from api.cli import options
from api.cli.client import Client, calls_broker, segment
from api.cli.output import counted, note, short_time, show_json, show_table


@click.group()
def keys() -> None:
    """Issue, list and revoke keys. Each needs the admin's key.

    \b
    Example:
      xpush keys issue billing --role subscriber
    """


@keys.command()
@click.argument("name")
@click.option("--role", type=click.Choice(["publisher", "subscriber", "monitor"]), required=True)
@click.option("--topic-prefix", help="Of a subscriber's topics.  [default: NAME.]")
@click.option(
    "--input",
    "inputs",
    multiple=True,
    metavar="TOPIC",
    help="Grant it; may repeat.  [default: the first]",
)
@click.option("--quota", type=int, metavar="N", help="The most subscriptions.  [default: 1000]")
@click.option("--topic-quota", type=int, metavar="N", help="The most topics.  [default: the quota]")
@click.option("--rate-limit", type=int, metavar="N", help="Requests a second.  [default: 200]")
@options.json_option
@calls_broker
def issue(client: Client, as_json: bool, **grant: Any) -> None:
    """Print a new key for NAME. Keys of one name share their subscriptions.

    \b
    Example:
      xpush keys issue billing --role subscriber --input payments --quota 50
    """
    given = {name: value for name, value in grant.items() if value not in (None, ())}
    reply = client.post("/v1/keys", given)
    if as_json:
        show_json(reply)
    else:
        print(reply["key"])
        note(f"this key is shown once; its id is {reply['id']}")
        for topic in reply.get("withheld_topics", ()):
            note(f"{topic} is another's: see 'xpush topics hand-over --help'")


@keys.command("list")
@options.json_option
@calls_broker
def list_keys(client: Client, as_json: bool) -> None:
    """List the keys and their grants.

    \b
    Example:
      xpush keys list --json
    """
    items = client.get("/v1/keys")["items"]
    if as_json:
        show_json(items)
        return
    show_table(("ID", "NAME", "ROLE", "PREFIX", "INPUTS", "CREATED"), map(_row, items))


def _row(key: dict[str, Any]) -> list[object]:
    cells = [key[name] for name in ("id", "name", "role", "topic_prefix")]
    return [*cells, ",".join(key["inputs"] or "-"), short_time(key["created"])]


@keys.command()
@click.argument("id")
@click.option("--unsubscribe", is_flag=True, help="With a name's last key, end its subscriptions.")
@options.json_option
@calls_broker
def revoke(client: Client, id: str, unsubscribe: bool, as_json: bool) -> None:
    """Revoke a key on every replica. Without --unsubscribe, its subscriptions go on.

    \b
    Example:
      xpush keys revoke 5f0c1e2d3a4b6978
    """
    client.call("DELETE", f"/v1/keys/{segment(id)}", query={"unsubscribe": unsubscribe or None})
    counts = {
        name: count
        for name in ("remaining", "removed")
        if (count := int(client.reply_headers.get(f"xpush-subscriptions-{name}", 0)))
    }
    if as_json:
        show_json({"revoked": id, **counts})
        return
    print(f"revoked {id}")
    if "removed" in counts:
        note(f"removed {counted(counts['removed'], 'subscription')}")
    if "remaining" in counts:
        remaining = counted(counts["remaining"], "subscription")
        note(f"that was the name's last key, and it still has {remaining}")

"""`xpush keys`."""

from typing import Any

import click

from api.cli import options
from api.cli.client import Client, calls_broker
from api.cli.output import counted, note, short_time, show_json, show_table
from api.client.types import Key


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
def issue(client: Client, as_json: bool, inputs: tuple[str, ...], **grant: Any) -> None:
    """Print a new key for NAME. Keys of one name share their subscriptions.

    \b
    Example:
      xpush keys issue billing --role subscriber --input payments --quota 50
    """
    reply = client.issue_key(inputs=inputs or None, **grant)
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
    items = client.keys()
    if as_json:
        show_json(items)
        return
    show_table(("ID", "NAME", "ROLE", "PREFIX", "INPUTS", "CREATED"), map(_row, items))


def _row(key: Key) -> list[object]:
    cells = key["id"], key["name"], key["role"], key["topic_prefix"]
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
    outcome = client.revoke_key(id, unsubscribe=unsubscribe)
    remaining, removed = outcome["remaining"], outcome["removed"]
    if as_json:
        show_json({"revoked": id, **{name: count for name, count in outcome.items() if count}})
        return
    print(f"revoked {id}")
    if removed:
        note(f"removed {counted(removed, 'subscription')}")
    if remaining:
        note(f"that was the name's last key, and it still has {counted(remaining, 'subscription')}")

"""`xpush keys`."""

from typing import Any

import click

from api.cli import options
from api.cli.client import Client, calls_broker, segment
from api.cli.output import note, short_time, show_json, show_table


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
@options.json_option
@calls_broker
def revoke(client: Client, id: str, as_json: bool) -> None:
    """Revoke a key on every replica. The subscriptions made with it stay.

    \b
    Example:
      xpush keys revoke 5f0c1e2d3a4b6978
    """
    client.call("DELETE", f"/v1/keys/{segment(id)}")
    if as_json:
        show_json({"revoked": id})
    else:
        print(f"revoked {id}")

"""`xpush topics`."""

import click

from api.cli import options
from api.cli.client import Client, calls_broker
from api.cli.output import show_json, show_table


@click.group()
def topics() -> None:
    """List, delete and hand over topics.

    \b
    Example:
      xpush topics list
    """


@topics.command("list")
@options.json_option
@calls_broker
def list_topics(client: Client, as_json: bool) -> None:
    """List the topics that the caller may read.

    \b
    Example:
      xpush topics list --json
    """
    items = client.topics()
    if as_json:
        show_json(items)
        return
    rows = ([item.get(name) for name in ("name", "kind", "owner", "records")] for item in items)
    show_table(("TOPIC", "KIND", "OWNER", "RECORDS"), rows)


@topics.command()
@click.argument("topic")
@options.json_option
@calls_broker
def delete(client: Client, topic: str, as_json: bool) -> None:
    """Remove TOPIC and all its records. No subscription or webhook may be using it.

    \b
    Example:
      xpush topics delete billing.old
    """
    client.delete_topic(topic)
    if as_json:
        show_json({"deleted": topic})
    else:
        print(f"deleted {topic}")


@topics.command("hand-over")
@click.argument("topic")
@click.argument("name", required=False)
@options.json_option
@calls_broker
def hand_over(client: Client, topic: str, name: str | None, as_json: bool) -> None:
    """Give TOPIC, with all that it holds, to the subscriber NAME, or else to the admin.

    \b
    Example:
      xpush topics hand-over orders.big orders
    """
    reply = client.hand_over_topic(topic, name)
    if as_json:
        show_json(reply)
    else:
        print(f"{topic} belongs to {name or 'the admin'}")

"""`xpush consumers` and `xpush webhooks`."""

import click

from api.cli import options
from api.cli.client import Client, calls_broker
from api.cli.output import counted, note, short_time, show_json, show_table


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
    items = client.consumers(topic)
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
        cursor = client.read(topic, last=0, limit=1).next
    after = None if cursor == "start" else cursor
    reply = client.commit(topic, name, after)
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
    client.delete_consumer(topic, name)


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
    own = {name.strip(): value.strip() for name, _, value in pairs}
    reply = client.put_webhook(id, topic, target, headers=own, rotate_secret=rotate_secret)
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
    items = list(client.webhooks())
    if as_json:
        show_json(items)
        return
    columns = ("id", "topic", "url", "status", "lag", "dead_letters", "last_error")
    headings = [name.upper().replace("_", " ") for name in columns]
    show_table(headings, ([each.get(name) for name in columns] for each in items))


@webhooks.command()
@click.argument("id")
@calls_broker
def replay(client: Client, id: str) -> None:
    """Send the dead letters of the webhook ID again.

    \b
    Example:
      xpush webhooks replay billing
    """
    reply = client.replay_webhook(id)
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
    client.delete_webhook(id)

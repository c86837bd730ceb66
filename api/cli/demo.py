"""`xpush demo`: the examples, sent through a real broker over REST."""

import asyncio
import json
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

import api
from api.cli import options
from api.cli.client import Client, ca_option, connected, key_option
from api.cli.output import one_line, show_json, show_table

_PACKAGE = Path(api.__file__).parent
_WAIT_SECONDS = 60


@click.command()
@click.option("--url", help="Use this broker, in place of a temporary one.")
@key_option
@ca_option
@options.json_option
def demo(url: str | None, api_key: str | None, ca_file: str | None, as_json: bool) -> None:
    """Start a temporary broker, subscribe, publish the examples, and show who got what.

    \b
    Examples:
      xpush demo
      xpush demo --url http://127.0.0.1:8000
    """
    # A wheel has the examples inside the package, and a checkout beside it.
    examples = next(filter(Path.is_dir, (_PACKAGE / "examples", _PACKAGE.parent / "examples")))
    subscriptions = json.loads((examples / "subscriptions.json").read_bytes())
    messages = {path.name: path.read_bytes() for path in sorted(examples.glob("messages/*.xml"))}
    if url is None:
        received = asyncio.run(_route_here(subscriptions, messages))
    else:
        with connected(url, api_key, ca_file) as client:
            received = _route(client, subscriptions, messages)
    if as_json:
        show_json(received)
    else:
        _report(subscriptions, list(messages), received)


async def _route_here(subscriptions: list[Any], messages: dict[str, bytes]) -> dict[str, list[Any]]:
    from api.server import listen, serving, url_of
    from api.settings import Settings

    with tempfile.TemporaryDirectory(prefix="xpush-demo-") as folder:
        # Defaults alone: the environment may name a real Kafka.
        settings = Settings.model_construct(data=Path(folder))
        with listen(settings.host, 0) as listener:
            async with serving(settings, listener):
                with connected(url_of(listener)) as client:
                    return await asyncio.to_thread(_route, client, subscriptions, messages)


def _route(
    client: Client, subscriptions: list[Any], messages: dict[str, bytes]
) -> dict[str, list[Any]]:
    """Returns each topic's new records, and leaves no subscription behind."""
    topics = {each["id"]: each["topic"] for each in subscriptions}
    with ExitStack() as cleanup:
        for each in subscriptions:
            client.subscribe(**each)
            cleanup.callback(client.unsubscribe, each["id"])
        cursors = {topic: client.read(topic, last=0).next for topic in topics.values()}
        awaited: dict[str, set[str]] = {topic: set() for topic in cursors}
        for name, message in messages.items():
            client.publish(message, key=name)
            for matched in topics.keys() & client.match(message)["matched"]:
                awaited[topics[matched]].add(name)
        return {topic: _receive(client, topic, cursors[topic], awaited[topic]) for topic in cursors}


def _receive(client: Client, topic: str, after: str, awaited: set[str]) -> list[Any]:
    records: list[Any] = []
    deadline = time.monotonic() + _WAIT_SECONDS
    while missing := awaited - {record.get("key") for record in records}:
        if time.monotonic() > deadline:
            raise click.ClickException(f"{min(missing)} has not reached {topic}: see /readyz")
        page = client.read(topic, after=after, wait=1)
        records += [record.json for record in page.records]
        after = page.next
    return records


def _report(subscriptions: list[Any], names: list[str], received: dict[str, list[Any]]) -> None:
    print(f"Subscribed {len(subscriptions)} filters over REST:\n")
    show_table(("TOPIC", "FILTER"), ((each["topic"], _spell(each)) for each in subscriptions))
    print(f"\nPublished {len(names)} messages. Who got what:\n")
    selecting = {each["topic"] for each in subscriptions if "select" in each}
    show_table(
        ("TOPIC", "MESSAGE", "DELIVERED"),
        (
            (topic, record["key"], record["value"] if topic in selecting else "the whole message")
            for topic, records in received.items()
            for record in records
        ),
    )
    delivered = {record["key"] for records in received.values() for record in records}
    print(f"\nNo filter matched {one_line(', '.join(sorted(set(names) - delivered)))}.")
    print("Next: 'xpush serve' (or 'make run'), and the console at http://127.0.0.1:8000")


def _spell(subscription: dict[str, Any]) -> str:
    order = "  (ordered)" if subscription.get("ordered") else ""
    part = f"  (select {subscription['select']})" if "select" in subscription else ""
    return f"{subscription['xpath']}{order}{part}"

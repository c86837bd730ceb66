"""`xpush publish` and `xpush tail`."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import click

from api.cli import options
from api.cli.client import Client, Refused, Unreachable, calls_broker, segment
from api.cli.files import Source, is_gzip, sources_of, total_size
from api.cli.output import FAILED, complain, counted, note, progress, show_json, warn
from api.cli.records import show_record

_CHUNK_BYTES = 256 << 10
# A file this small is sent whole, and so can be sent again if it meets the rate limit. Larger ones
# take too long to come near it.
_RESENDABLE_BYTES = 4 << 20
_PAGE = 1000
_WAIT_SECONDS = 25
# What is wrong with one file, and says nothing of the next.
_BAD_FILE = {400, 413}


@click.command()
@click.argument("files", nargs=-1, metavar="[FILE]...")
@click.option("--topic", help="An input topic; by default the first.")
@click.option("--key", help="The messages' key. Those of one key keep their order.")
@click.option("--header", multiple=True, metavar="NAME:VALUE", help="May repeat.")
@click.option("--split", metavar="XPATH", help="Publish each element that this selects.")
@options.namespaces_option
@options.json_option
@calls_broker
def publish(
    client: Client,
    files: tuple[str, ...],
    namespaces: dict[str, str] | None,
    as_json: bool,
    **query: Any,
) -> int:
    """Publish files, folders or standard input, plain or gzip.

    A file that is refused is reported, and the others are still published. With --split, a file
    may have any size.

    \b
    Examples:
      xpush publish order.xml inbox/
      xpush publish --split //entry statement.xml.gz
    """
    sources = sources_of(files)
    query["namespaces"] = namespaces and json.dumps(namespaces)
    published = refused = 0
    try:
        with progress(total_size(sources), "B") as advance:
            for source in sources:
                try:
                    published += _upload(client, source, query, advance)
                except Refused as refusal:
                    published += refusal.problem.get("published", 0)
                    if refusal.problem["status"] not in _BAD_FILE:
                        raise
                    refused += 1
                    complain(f"{source}: {refusal.message}")
    except (click.ClickException, OSError, KeyboardInterrupt) as error:
        if published or (query["split"] and isinstance(error, KeyboardInterrupt)):
            note(f"stopped in {source}, after publishing at least {counted(published, 'message')}")
        raise
    if as_json:
        show_json({"published": published, "refused": refused})
    else:
        rest = f"; refused {counted(refused, 'file')}" if refused else ""
        print(f"published {counted(published, 'message')}{rest}")
    return FAILED if refused else 0


def _upload(
    client: Client, source: Source, query: dict[str, Any], advance: Callable[[int], object]
) -> int:
    with source.open(advance) as file:
        headers = {"Content-Type": "application/xml"}
        if is_gzip(file):
            headers["Content-Encoding"] = "gzip"
        content: bytes | Iterator[bytes] = iter(partial(file.read1, _CHUNK_BYTES), b"")
        if (size := source.size()) is not None and size <= _RESENDABLE_BYTES:
            content = file.read()
        reply = client.call("POST", "/v1/messages", query=query, content=content, headers=headers)
    published: int = reply["published"]
    if not published:
        warn(["--split selected nothing; names in a namespace need --ns"], str(source))
    return published


@click.command()
@click.argument("topic")
@click.option(
    "-n",
    "--last",
    type=click.IntRange(min=0),
    default=10,
    metavar="N",
    help="Start about N records before the end.  [default: 10]",
)
@click.option("--all", "from_start", is_flag=True, help="Start at the topic's beginning.")
@click.option("-f", "--follow", is_flag=True, help="Wait for more, until Ctrl-C.")
@click.option("--limit", type=click.IntRange(min=1), metavar="N", help="Stop after N records.")
@click.option("--values", is_flag=True, help="Print the values alone.")
@options.json_option
@calls_broker
def tail(
    client: Client,
    topic: str,
    last: int,
    from_start: bool,
    follow: bool,
    limit: int | None,
    values: bool,
    as_json: bool,
) -> None:
    """Print the newest records of TOPIC.

    \b
    Examples:
      xpush tail orders.big --follow
      xpush tail xpush.dead-letters --all --json
    """
    for record in islice(_records(client, topic, None if from_start else last, follow), limit):
        if as_json:
            show_json(record)
        else:
            show_record(record, heading=not values)


def _records(client: Client, topic: str, last: int | None, follow: bool) -> Iterator[Any]:
    read = partial(client.get, f"/v1/topics/{segment(topic)}/messages", limit=_PAGE)
    page, after, away = read(last=last), None, False
    while page["items"] or page["next"] != after or follow:
        yield from page["items"]
        sys.stdout.flush()
        after = page["next"]
        try:
            page, away = read(after=after, wait=_WAIT_SECONDS if follow else 0), False
        except (Refused, Unreachable) as error:
            if not follow or (isinstance(error, Refused) and error.problem["status"] != 503):
                raise
            if not away:
                note(f"waiting for the broker: {error.message}")
            page, away = {"items": [], "next": after}, True
            time.sleep(1)

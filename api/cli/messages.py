"""`xpush publish` and `xpush tail`."""

import base64
import hashlib
import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any
from urllib.parse import urlencode

import click

from api.cli import options
from api.cli.client import Client, Refused, Unreachable, calls_broker, segment
from api.cli.delivery import consumed, warn_of_losses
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
@click.option("--envelope", is_flag=True, help="With --split: keep ancestors and their headers.")
@click.option("--many", is_flag=True, help="Publish each of a file's several documents.")
@click.option(
    "--content-type",
    default="application/xml",
    show_default=True,
    metavar="TYPE",
    help="May name a charset, or the boundary of multipart/related.",
)
@click.option("--idempotency-key", metavar="KEY", help="A repeat under this key stores nothing.")
@options.namespaces_option
@options.json_option
@calls_broker
def publish(
    client: Client,
    files: tuple[str, ...],
    namespaces: dict[str, str] | None,
    as_json: bool,
    content_type: str,
    idempotency_key: str | None,
    **query: Any,
) -> int:
    """Publish files, folders or standard input, plain or gzip.

    A file that is refused is reported, and the others are still published. With --split or --many,
    a file may have any size.

    \b
    Examples:
      xpush publish order.xml inbox/
      xpush publish --split //entry statement.xml.gz
      xpush publish --many orders.log
    """
    sources = sources_of(files)
    query["namespaces"] = namespaces and json.dumps(namespaces)
    for flag, text in (("--content-type", content_type), ("--idempotency-key", idempotency_key)):
        if text is not None and not (text.strip() and text.isascii() and text.isprintable()):
            raise click.BadParameter("it must be printable ASCII", param_hint=flag)
    is_one_file = len(files) < 2 and not any(map(os.path.isdir, files))
    path, is_streamed = f"/v1/messages?{_query_string(query)}", query["split"] or query["many"]
    published = refused = 0
    try:
        with progress(total_size(sources), "B") as advance:
            for source in sources:
                headers = {"Content-Type": content_type.strip()}
                if idempotency_key:
                    suffix = "" if is_one_file else f"/{_digest_of_name(source)}"
                    headers["Idempotency-Key"] = idempotency_key.strip() + suffix
                try:
                    published += _upload(client, source, path, headers, advance)
                except Refused as refusal:
                    published += refusal.problem.get("published", 0)
                    if refusal.problem["status"] not in _BAD_FILE:
                        raise
                    refused += 1
                    complain(f"{source}: {refusal.message}")
    except (click.ClickException, OSError, KeyboardInterrupt) as error:
        if published or (is_streamed and isinstance(error, KeyboardInterrupt)):
            note(f"stopped in {source}, after publishing at least {counted(published, 'message')}")
        raise
    if as_json:
        show_json({"published": published, "refused": refused})
    else:
        rest = f"; refused {counted(refused, 'file')}" if refused else ""
        print(f"published {counted(published, 'message')}{rest}")
    return FAILED if refused else 0


def _query_string(query: dict[str, Any]) -> str:
    """An argument that is not UTF-8, such as a binary key, keeps its bytes."""
    pairs = []
    for name, given in query.items():
        for value in given if isinstance(given, tuple) else filter(None, [given]):
            pairs.append((name, b"true" if value is True else os.fsencode(value)))
    return urlencode(pairs)


def _digest_of_name(source: Source) -> str:
    """Tells one file's idempotency key from another's, whatever their order."""
    return hashlib.sha256(os.fsencode(str(source))).hexdigest()[:16]


def _upload(
    client: Client,
    source: Source,
    path: str,
    headers: dict[str, str],
    advance: Callable[[int], object],
) -> int:
    with source.open(advance) as file:
        if is_gzip(file):
            headers["Content-Encoding"] = "gzip"
        content: bytes | Iterator[bytes] = iter(partial(file.read1, _CHUNK_BYTES), b"")
        if (size := source.size()) is not None and size <= _RESENDABLE_BYTES:
            content = file.read()
        reply = client.call("POST", path, content=content, headers=headers)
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
@click.option("--consumer", metavar="NAME", help="Start at this consumer's cursor, and move it on.")
@click.option("-f", "--follow", is_flag=True, help="Wait for more, until Ctrl-C.")
@click.option("--limit", type=click.IntRange(min=1), metavar="N", help="Stop after N records.")
@click.option("--values", is_flag=True, help="Print the values alone; into a pipe, as sent.")
@options.json_option
@calls_broker
def tail(
    client: Client,
    topic: str,
    last: int,
    from_start: bool,
    consumer: str | None,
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
    if consumer is None:
        records: Iterator[Any] = _records(client, topic, None if from_start else last, follow)
        records = islice(records, limit)
    else:
        records = consumed(client, topic, consumer, follow, limit)
    is_piped = not sys.stdout.isatty()
    for record in records:
        if as_json:
            show_json(record)
        elif values and is_piped:
            _write_value(record)
        else:
            show_record(record, heading=not values)


def _write_value(record: dict[str, Any]) -> None:
    """The sender's bytes and a line end, which `xpush select` can read. A tombstone has none."""
    if "value_base64" in record:
        value = base64.b64decode(record["value_base64"])
    elif record["value"] is not None:
        value = record["value"].encode()
    else:
        return
    # In UTF-16 and UTF-32, a line end of one byte would put the next value out of step.
    line_end = b"" if value.endswith(b"\n") or b"\0" in value[:4] else b"\n"
    sys.stdout.buffer.write(value + line_end)


def _records(client: Client, topic: str, last: int | None, follow: bool) -> Iterator[Any]:
    read = partial(client.get, f"/v1/topics/{segment(topic)}/messages", limit=_PAGE)
    page, after, away = read(last=last), None, False
    while page["items"] or page["next"] != after or follow:
        warn_of_losses(page)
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

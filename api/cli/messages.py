"""`xpush publish` and `xpush tail`."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import click

from api.cli import options
from api.cli.client import Client, Refused, calls_broker
from api.cli.files import Source, is_gzip, sources_of, total_size
from api.cli.output import FAILED, complain, counted, note, progress, show_json, warn
from api.cli.records import show_record

_CHUNK_BYTES = 256 << 10
# A file this small is sent whole, and so can be sent again after an outage or the rate limit.
_RESENDABLE_BYTES = 4 << 20
_PAGE = 1000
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
@options.language_option
@options.json_option
@calls_broker
def publish(
    client: Client,
    files: tuple[str, ...],
    header: tuple[str, ...],
    as_json: bool,
    content_type: str,
    idempotency_key: str | None,
    **fields: Any,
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
    if wrong := [text for text in header if text.find(":") < 1]:
        raise ValueError(f"the header {wrong[0]!r} is not name:value")
    for flag, text in (("--content-type", content_type), ("--idempotency-key", idempotency_key)):
        if text is not None and not (text.strip() and text.isascii() and text.isprintable()):
            raise click.BadParameter("it must be printable ASCII", param_hint=flag)
    is_one_file = len(files) < 2 and not any(map(os.path.isdir, files))
    is_streamed = fields["split"] or fields["many"]
    fields["headers"] = [text.split(":", 1) for text in header]
    fields["content_type"] = content_type.strip()
    published = refused = 0
    try:
        with progress(total_size(sources), "B") as advance:
            for source in sources:
                if idempotency_key:
                    suffix = "" if is_one_file else f"/{_digest_of_name(source)}"
                    fields["idempotency_key"] = idempotency_key.strip() + suffix
                try:
                    published += _upload(client, source, fields, advance)
                except Refused as refusal:
                    published += refusal.problem.get("published", 0)
                    if refusal.status not in _BAD_FILE:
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


def _digest_of_name(source: Source) -> str:
    """Tells one file's idempotency key from another's, whatever their order."""
    return hashlib.sha256(os.fsencode(str(source))).hexdigest()[:16]


def _upload(
    client: Client, source: Source, fields: dict[str, Any], advance: Callable[[int], object]
) -> int:
    with source.open(advance) as file:
        encoding = "gzip" if is_gzip(file) else None
        content: bytes | Iterator[bytes] = iter(partial(file.read1, _CHUNK_BYTES), b"")
        if (size := source.size()) is not None and size <= _RESENDABLE_BYTES:
            content = file.read()
        published = client.publish(content, content_encoding=encoding, **fields)["published"]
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
    start = None if from_start or consumer is not None else last
    is_piped = not sys.stdout.isatty()
    for record in client.consume(
        topic, consumer, follow=follow, last=start, limit=limit, page_size=_PAGE
    ):
        if as_json:
            show_json(record.json)
        elif not (values and is_piped):
            show_record(record.json, heading=not values)
        elif record.value is not None:
            _write_value(record.value)
        # Asking for the next record may wait, or move the consumer's cursor.
        if follow or consumer is not None:
            sys.stdout.flush()


def _write_value(value: bytes) -> None:
    """The sender's bytes and a line end, which `xpush select` can read."""
    # In UTF-16 and UTF-32, a line end of one byte would put the next value out of step.
    line_end = b"" if value.endswith(b"\n") or b"\0" in value[:4] else b"\n"
    sys.stdout.buffer.write(value + line_end)

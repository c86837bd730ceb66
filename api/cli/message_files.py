"""The messages in a file, how to read them, and the record that each is taken to have come in."""

import os
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import wraps
from typing import Any

import click

from api.cli.files import Source
from api.cli.options import SIZE, Command
from broker.limits import Limits
from broker.routing.records import Header
from broker.streaming.input.bodies import MessageCollector
from broker.streaming.input.options import Options
from broker.streaming.input.sources import chunks_of


def messages_in(
    source: Source, headers: list[Header], reading: dict[str, Any], advance: Callable[[int], object]
) -> Iterator[bytes | ValueError | OSError]:
    """Each document as it comes. An error that ends the reading is the last item."""
    collector = MessageCollector(Options(many=True, headers=headers, **reading))
    try:
        with source.open(advance) as file:
            for chunk in chunks_of(file, pauses=True):
                yield from collector.feed(chunk) if chunk else collector.pause()
        yield from collector.close()
    except (ValueError, OSError) as error:
        yield error


def reading_options(command: Command) -> Command:
    """The server's settings for reading messages, passed on as the keywords `reading`."""
    settings: dict[str, dict[str, Any]] = {
        "fallback_encoding": {"metavar": "NAME", "help": "For XML that is not UTF-8 nor declared."},
        "skip_framing": {"is_flag": True, "help": "Skip a schema registry's five bytes."},
        "html_entities": {"is_flag": True, "help": "Read HTML's entities, such as &eacute;."},
    }
    limits = {
        field.name: {
            "type": SIZE if field.name.endswith("_bytes") else field.type,
            "help": "A limit, as for serve.",
        }
        for field in fields(Limits)
    }

    @wraps(command)
    def with_reading(**rest: Any) -> Any:
        reading = {name: rest.pop(name) for name in settings}
        given = {name: value for name in limits if (value := rest.pop(name)) is not None}
        return command(reading={"limits": Limits(**given), **reading}, **rest)

    decorated: Command = with_reading
    for name, details in reversed((settings | limits).items()):
        flag = "--" + name.replace("_", "-")
        decorated = click.option(flag, envvar=f"XPUSH_{name.upper()}", **details)(decorated)
    return decorated


def record_options(command: Command) -> Command:
    """Adds --header, --content-type, --key and --topic, passed on as the keywords `record`."""

    @click.option("--header", multiple=True, metavar="NAME:VALUE", help="The record's; may repeat.")
    @click.option("--content-type", metavar="TYPE", help="May name a charset or a boundary.")
    @click.option("--key", help="The record's key, for xpush:key().")
    @click.option("--topic", help="The record's topic, for xpush:topic().")
    @wraps(command)
    def with_record(
        *,
        header: tuple[str, ...],
        content_type: str | None,
        key: str | None,
        topic: str | None,
        **rest: Any,
    ) -> Any:
        headers = list(map(_header, header))
        if content_type:
            headers.append(("content-type", os.fsencode(content_type)))
        record = {"headers": headers, "key": os.fsencode(key) if key else None, "topic": topic}
        return command(record=record, **rest)

    return with_record


def _header(text: str) -> Header:
    name, colon, value = text.partition(":")
    if not name or not colon:
        raise click.BadParameter(f"{text!r} is not NAME:VALUE", param_hint="--header")
    return name, os.fsencode(value)

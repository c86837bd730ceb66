"""Options that several commands share."""

from collections.abc import Callable
from typing import Any

import click

from api.units import parse_size, parse_time

Command = Callable[..., Any]


class Parsed(click.ParamType):  # type: ignore[type-arg]
    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value)
        except (ValueError, LookupError) as error:
            self.fail(str(error), param, ctx)


def _encoding(name: str) -> str:
    "".encode(name)
    return name


def _bindings(ctx: click.Context, param: click.Parameter, texts: tuple[str, ...]) -> object:
    for text in texts:
        if "=" not in text:
            raise click.BadParameter(
                f"{text!r} is not PREFIX=URI, or =URI for names with no prefix"
            )
    return dict(text.split("=", 1) for text in texts) or None


SIZE = Parsed("size", parse_size)
ENCODING = Parsed("name", _encoding)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, a value a line.")
ordered_option = click.option("--ordered", is_flag=True, help="Branches must match in their order.")
language_option = click.option(
    "--language",
    type=click.Choice(["1.0", "3.1"]),
    envvar="XPUSH_LANGUAGE",
    help="By default 1.0 if that accepts the text, and otherwise 3.1.",
)
namespaces_option = click.option(
    "--ns",
    "namespaces",
    multiple=True,
    callback=_bindings,
    metavar="PREFIX=URI",
    help="Bind a prefix; may repeat. '=URI' is for names with none, and '=*' matches any.",
)
sources_option = click.option(
    "--source", "sources", multiple=True, metavar="TOPIC", help="Only this input; may repeat."
)
since_option = click.option(
    "--since",
    type=Parsed("time", lambda text: parse_time(text).isoformat()),
    help="An ISO 8601 time, in UTC unless it has a zone, or an age such as 15m or 2d.",
)
encoding_option = click.option(
    "--encoding", type=ENCODING, help="Of a file of filters that is not UTF-8, -16 or -32."
)

"""`xpush serve`, whose flags are made from the settings."""

from collections.abc import Iterator
from typing import Any, get_args

import click
from pydantic import SecretStr
from pydantic.fields import FieldInfo

from api import workers
from api.settings import Settings, flag_of, load_settings
from api.units import spell_duration, spell_size
from broker.transport.log import LogError

_METAVARS = {"data": "DIR", "kafka": "HOST:PORT,...", "input": "TOPIC", "host": "ADDRESS"}
_DURATIONS = ("retention", "timeout")


def _kinds(annotation: object) -> Iterator[object]:
    """The types and the literal values that an annotation allows."""
    yield annotation
    for part in get_args(annotation):
        yield from _kinds(part)


def _option(name: str, field: FieldInfo) -> click.Option:
    kinds = list(_kinds(field.annotation))
    if bool in kinds:
        return click.Option([flag_of(name)], is_flag=True, default=None, help=field.description)
    default, metavar = field.default, "N" if int in kinds or float in kinds else "NAME"
    if words := [kind for kind in kinds if isinstance(kind, str)]:
        metavar = "|".join(words)
    elif name.endswith("_bytes"):
        default, metavar = spell_size(default), "SIZE"
    elif name.endswith(_DURATIONS):
        default, metavar = spell_duration(default), "TIME"
    elif name.startswith("kafka_tls_"):
        metavar = "FILE"
    return click.Option(
        [flag_of(name)],
        multiple=field.default == (),
        metavar=_METAVARS.get(name, metavar),
        help=f"{field.description}  [default: {default}]" if default else field.description,
    )


@click.command(
    params=[
        _option(name, field)
        for name, field in Settings.model_fields.items()
        if SecretStr not in _kinds(field.annotation)
    ]
)
def serve(**flags: Any) -> None:
    """Serve the API and the console, and route until SIGTERM or Ctrl-C.

    Every flag is also a variable: --cache-bytes is XPUSH_CACHE_BYTES. Secrets are variables only:
    XPUSH_ADMIN_KEY, XPUSH_KAFKA_SASL_PASSWORD and XPUSH_KAFKA_TLS_KEY_PASSWORD.

    \b
    Examples:
      xpush serve --data /var/lib/xpush
      xpush serve --kafka kafka1:9092,kafka2:9092 --input payments --workers 4
    """
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    try:
        settings = load_settings(**given)
    except ValueError as error:
        raise click.UsageError(str(error), click.get_current_context()) from None
    try:
        workers.run(settings)
    except LogError as error:
        raise click.ClickException(str(error)) from None

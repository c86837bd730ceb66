"""`xpush serve`, whose flags are made from the settings."""

from typing import Any

import click

from api import workers
from api.settings import AREAS, flag_of, load_settings
from api.settings.base import Setting
from broker.transport.log import LogError


def _option(setting: Setting) -> click.Option:
    flag, text = flag_of(setting.name), setting.description
    if setting.is_switch:
        flags = f"{flag}/--no-{flag[2:]}" if setting.field.default else flag
        return click.Option([flags], is_flag=True, default=None, help=text)
    return click.Option(
        [flag],
        multiple=isinstance(setting.field.default, tuple),
        metavar=setting.notation.metavar,
        help=f"{text}  [default: {setting.default}]" if setting.default else text,
    )


@click.command(
    params=[_option(each) for area in AREAS for each in area.declared() if not each.is_secret]
)
def serve(**flags: Any) -> None:
    """Serve the API and the console, and route until SIGTERM or Ctrl-C.

    Every flag is also a variable: --cache-bytes is XPUSH_CACHE_BYTES. Secrets are variables only:
    XPUSH_ADMIN_KEY, XPUSH_TLS_KEY_PASSWORD, XPUSH_KAFKA_SASL_PASSWORD and
    XPUSH_KAFKA_TLS_KEY_PASSWORD.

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

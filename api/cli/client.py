"""Gives a command its client of the broker, from the flags and the environment."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

import click

from api.cli.options import Command
from api.cli.output import warn
from api.client import DEFAULT_URL, Client, Refused, Unreachable
from api.client.errors import NoBroker, Untrusted
from api.client.session import segment

__all__ = [
    "DEFAULT_URL",
    "Client",
    "Refused",
    "Unreachable",
    "ca_option",
    "calls_broker",
    "connected",
    "key_option",
    "segment",
]

key_option = click.option(
    "--api-key",
    envvar=["XPUSH_API_KEY", "XPUSH_ADMIN_KEY"],
    metavar="KEY",
    help="[default: $XPUSH_API_KEY, or $XPUSH_ADMIN_KEY]",
)
ca_option = click.option(
    "--ca-file",
    envvar="XPUSH_CA_FILE",
    metavar="FILE",
    help="Trust this private CA for HTTPS.  [default: $XPUSH_CA_FILE]",
)


@contextmanager
def connected(url: str, key: str | None = None, ca_file: str | None = None) -> Iterator[Client]:
    """Adds to a failure the flag that would mend it."""
    try:
        with Client(
            url, key, ca_file=ca_file, fail_fast=True, on_warning=lambda text: warn([text])
        ) as client:
            yield client
    except NoBroker as error:
        raise NoBroker(f"{error}: run 'xpush serve', or pass --url") from None
    except Untrusted as error:
        raise Untrusted(f"{error}: a private CA is named with --ca-file") from None
    except Refused as error:
        if error.status != 401:
            raise
        detail = f"{error} (the key comes from --api-key or XPUSH_API_KEY)"
        raise Refused(error.problem | {"detail": detail}) from None


def calls_broker(command: Command) -> Command:
    """Adds --url, --api-key and --ca-file, and passes a Client in their place."""

    @click.option("--url", envvar="XPUSH_URL", help=f"[default: $XPUSH_URL, or {DEFAULT_URL}]")
    @key_option
    @ca_option
    @wraps(command)
    def with_client(
        *, url: str | None, api_key: str | None, ca_file: str | None, **rest: Any
    ) -> Any:
        with connected(url or DEFAULT_URL, api_key, ca_file) as client:
            return command(client, **rest)

    return with_client

"""Who may call the server, and how much they may ask of it."""

import ipaddress
from typing import ClassVar, Self

from pydantic import SecretStr, field_validator, model_validator

from api.settings.base import Count, Names, Size
from api.settings.server import ServerSettings


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class AccessSettings(ServerSettings):
    heading: ClassVar[str] = "Access"

    admin_key: SecretStr | None = None
    """Turns keys on."""
    no_auth: bool = False
    """Listen on any address with no key: whoever reaches it is the admin."""
    allowed_hosts: Names = ()
    """The names to answer to, besides loopback's."""
    rate_limit: Count = 5000
    """Requests a second, for each caller on each worker."""
    request_bytes: Size = 64 << 20
    """The largest JSON request."""
    readers: Count = 1000
    """The most reads, long polls and streams at once on each worker. An owner gets a quarter."""
    reader_bytes: Size = 64 << 20
    """The most that each worker holds of pages not yet sent. An owner gets a quarter."""

    @field_validator("admin_key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key is None:
            return None
        text = key.get_secret_value().strip()
        if not (text and text.isascii() and text.isprintable()):
            raise ValueError("the key must be printable ASCII, to fit an HTTP header")
        return SecretStr(text)

    @model_validator(mode="after")
    def _is_not_open_by_mistake(self) -> Self:
        if not (is_loopback(self.host) or self.admin_key or self.no_auth):
            raise ValueError(
                f"listening on {self.host!r} would let anyone in: set XPUSH_ADMIN_KEY, "
                "or pass --no-auth if that is meant"
            )
        return self

"""The settings of webhooks and of idempotent publishing."""

import ssl
from dataclasses import fields
from pathlib import Path
from typing import ClassVar

from pydantic import field_validator

from api.settings.base import Area, Count, Duration, Names, Size
from broker.service.delivery.options import DeliveryOptions
from broker.service.delivery.webhooks.hosts import AllowedHosts

_DEFAULTS = DeliveryOptions()


class DeliverySettings(Area):
    heading: ClassVar[str] = "Delivery"

    webhook_hosts: Names = ()
    """The hosts that a webhook may name: names, `*.domain`, addresses or networks, each with or
    without `:port`. With none, webhooks are refused."""
    webhook_ca_file: Path | None = None
    """Certificates to trust in webhooks' receivers, besides the system's."""
    webhook_timeout: Duration = _DEFAULTS.webhook_timeout
    """How long a receiver has to answer."""
    webhook_attempts: Count = _DEFAULTS.webhook_attempts
    """How many times a receiver may refuse a record with a 4xx before it is a dead letter."""
    webhook_bytes: Size = _DEFAULTS.webhook_bytes
    """The most that webhooks hold of large records at once. An owner gets a quarter."""
    idempotency_window: Duration = _DEFAULTS.idempotency_window
    """How long a publisher's idempotency key is remembered."""

    @field_validator("webhook_hosts")
    @classmethod
    def _are_hosts(cls, entries: tuple[str, ...]) -> tuple[str, ...]:
        AllowedHosts(entries)
        return entries

    @field_validator("webhook_ca_file")
    @classmethod
    def _holds_certificates(cls, path: Path | None) -> Path | None:
        if path is not None:
            try:
                ssl.create_default_context(cafile=path)
            except OSError:
                raise ValueError(f"{path} is not a readable PEM file of certificates") from None
        return path

    def delivery_options(self) -> DeliveryOptions:
        return DeliveryOptions(**{e.name: getattr(self, e.name) for e in fields(DeliveryOptions)})

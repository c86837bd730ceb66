"""The settings of webhooks and of idempotent publishing."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True, kw_only=True)
class DeliveryOptions:
    """Each field is the setting of the same name. Times are in seconds."""

    webhook_hosts: tuple[str, ...] = ()
    webhook_ca_file: Path | None = None
    webhook_timeout: float = 15.0
    webhook_attempts: int = 4
    webhook_bytes: int = 64 << 20
    idempotency_window: float = 86_400.0

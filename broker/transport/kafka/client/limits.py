"""The limits that a cluster turns out to have: its quotas, and the size of a request."""

import logging
import math
import time

from broker.transport.kafka.client.schema import Api

logger = logging.getLogger(__package__)

# Under a quota, pauses come and go. This long after the last one, throttling is taken to be over.
_CALM_SECONDS = 10
_LOG_SECONDS = 60
# A connection also closes when its broker restarts, so what was learnt from that is forgotten.
_REMEMBERED_SECONDS = 600
_LEAST_REQUEST_BYTES = 64 << 10
# A broker answers a request over 100 MiB only by closing the connection.
_SENDABLE_BYTES = 80 << 20


class Throttling:
    """Tells the operator that a quota is being hit."""

    def __init__(self) -> None:
        self._until = self._logged_at = -math.inf
        self._text = ""

    def record(self, api: Api, seconds: float) -> None:
        now = time.monotonic()
        self._until = max(self._until, now + seconds)
        pause = f"{seconds:.2g}" if seconds < 10 else f"{seconds:.0f}"
        self._text = f"throttled by a Kafka quota: {api.name} requests must wait {pause} s"
        if now - self._logged_at > _LOG_SECONDS:
            self._logged_at = now
            logger.warning("%s", self._text)

    def condition(self) -> str | None:
        return self._text if time.monotonic() < self._until + _CALM_SECONDS else None


class RequestSize:
    """Some services close the connection on a large request, and do not say what their limit is."""

    def __init__(self, configured: int) -> None:
        self._configured = self._limit = configured
        self._unsendable = _SENDABLE_BYTES
        self._learnt_at = 0.0

    @property
    def limit(self) -> int:
        """No request is larger, unless it holds a single record."""
        self._expire()
        return self._limit

    @property
    def unsendable(self) -> int:
        """A batch of this size is not taken even alone."""
        self._expire()
        return self._unsendable

    def closed_on(self, size: int) -> None:
        if (limit := max(size // 2, _LEAST_REQUEST_BYTES)) < min(self.limit, size):
            self._limit, self._learnt_at = limit, time.monotonic()
            logger.warning(
                "Kafka closed the connection on a request of %d bytes; sending at most %d for now. "
                "If the cluster limits requests, set XPUSH_KAFKA_REQUEST_BYTES",
                size,
                limit,
            )

    def never_takes(self, size: int) -> None:
        self._unsendable, self._learnt_at = min(self.unsendable, size), time.monotonic()

    def _expire(self) -> None:
        if self._learnt_at and time.monotonic() - self._learnt_at > _REMEMBERED_SECONDS:
            self._limit, self._unsendable, self._learnt_at = self._configured, _SENDABLE_BYTES, 0

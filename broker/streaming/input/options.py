"""How one stream is to be read."""

from dataclasses import dataclass, replace

from broker.limits import DEFAULT_LIMITS, Limits
from broker.streaming.input.subdocuments import LARGEST_TAPE
from broker.streaming.input.unpacking import Compression
from broker.xml.content_types import Headers
from broker.xml.reader import Reader


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    language: str | None = None
    limits: Limits = DEFAULT_LIMITS
    memory_bytes: int = 256 << 20
    evaluation_ms: float | None = None
    fallback_encoding: str | None = None
    skip_framing: bool = False
    html_entities: bool = False
    headers: Headers | None = None
    key: bytes | str | None = None
    topic: str | None = None
    many: bool = False
    compression: Compression = "detect"

    def __post_init__(self) -> None:
        for name in ("memory_bytes", "evaluation_ms"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise ValueError(f"{name} must be positive, not {value}")

    def reader(self) -> Reader:
        """For text that has been decoded. The memory budget bounds its size."""
        limits = replace(self.limits, message_bytes=LARGEST_TAPE)
        return Reader(limits, self.fallback_encoding, html_entities=self.html_entities)

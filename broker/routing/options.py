"""How messages are read and routed, whatever the log."""

from dataclasses import dataclass
from pathlib import Path

from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.matcher import Matcher
from broker.xml.reader import Reader


@dataclass(frozen=True, slots=True, kw_only=True)
class Options:
    """`select_results` bounds one `select` on one message, and `preview_messages` a preview's
    window. With no `index_folder`, the preview's index is a temporary one.

    An owner may spend `owner_share` of a core, and `owner_ms` on the average message. `language`
    is that of filters which name none.
    """

    limits: Limits = DEFAULT_LIMITS
    cache_bytes: int = 256 << 20
    fallback_encoding: str | None = None
    skip_framing: bool = False
    html_entities: bool = False
    select_results: int = 100_000
    index_folder: Path | None = None
    preview_messages: int = 100_000
    owner_ms: float = 10
    owner_share: float = 0.2
    language: str | None = None

    def __post_init__(self) -> None:
        for name in ("select_results", "preview_messages", "owner_ms", "owner_share"):
            if getattr(self, name) <= 0:
                raise ValueError(f"{name} must be positive, not {getattr(self, name)}")
        if self.language not in (None, "1.0", "3.1"):
            raise ValueError(f"the language is '1.0' or '3.1', not {self.language!r}")

    def reader(self) -> Reader:
        return Reader(
            self.limits, self.fallback_encoding, self.skip_framing, html_entities=self.html_entities
        )

    def matcher(self) -> Matcher:
        """One that reads messages as the broker does."""
        return Matcher(
            self.cache_bytes,
            limits=self.limits,
            fallback_encoding=self.fallback_encoding,
            skip_framing=self.skip_framing,
            html_entities=self.html_entities,
        )

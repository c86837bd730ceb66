"""Settings for routing, replay and preview."""

from typing import ClassVar, Literal

from pydantic import Field

from api.settings.base import Area, Count, Size
from broker.routing.options import Options


class RoutingSettings(Area):
    heading: ClassVar[str] = "Routing"

    language: Literal["1.0", "3.1"] | None = None
    """For filters that name none. Unset, it is 1.0 if that accepts the filter, or else 3.1."""
    cache_bytes: Size = Options().cache_bytes
    """The budget of the machine's cache, for each worker."""
    select_results: Count = Options().select_results
    """The most records that one subscription's select may make of one message."""
    preview_messages: Count = Options().preview_messages
    """How many of the newest messages a preview covers."""
    owner_ms: float = Field(Options().owner_ms, gt=0, le=1e6)
    """Milliseconds of processor time that one owner may spend on the average message."""
    owner_share: float = Field(Options().owner_share, gt=0, le=1000)
    """The share of a core that one owner may spend on routing, and again on previews."""

"""Settings for routing, replay and preview."""

from typing import ClassVar

from api.settings.base import Area, Count, Size
from broker.routing.options import Options


class RoutingSettings(Area):
    heading: ClassVar[str] = "Routing"

    cache_bytes: Size = Options().cache_bytes
    """The budget of the machine's cache, for each worker."""
    select_results: Count = Options().select_results
    """The most records that one subscription's select may make of one message."""
    preview_messages: Count = Options().preview_messages
    """How many of the newest messages a preview covers."""

"""The embedded log's settings."""

from typing import ClassVar

from api.settings.base import Duration, Size
from api.settings.server import DEFAULT_DATA, ServerSettings
from api.settings.topics import TopicSettings
from broker.transport.embedded import EmbeddedLog, Retention


class EmbeddedSettings(ServerSettings, TopicSettings):
    heading: ClassVar[str] = "The embedded log"

    retention: Duration = 7 * 86_400
    """How long the embedded log keeps a record."""
    retention_bytes: Size = 1 << 30
    """The size past which the embedded log drops its oldest records."""

    def embedded_log(self) -> EmbeddedLog:
        retention = Retention(seconds=self.retention, bytes=self.retention_bytes)
        return EmbeddedLog(self.data or DEFAULT_DATA, self.topics(), retention)

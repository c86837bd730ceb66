"""The log in one SQLite file, for one process."""

from broker.transport.embedded.database import Retention
from broker.transport.embedded.log import EmbeddedLog

__all__ = ["EmbeddedLog", "Retention"]

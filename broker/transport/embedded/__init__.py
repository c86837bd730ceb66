"""The log in one SQLite file, for one process."""

from broker.transport.embedded.log import EmbeddedLog
from broker.transport.embedded.retention import Retention

__all__ = ["EmbeddedLog", "Retention"]

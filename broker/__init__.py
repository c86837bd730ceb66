"""Match XML messages against many XPath filters at once."""

from broker.errors import FilterError, MessageError
from broker.limits import Limits

__all__ = ["FilterError", "Limits", "MessageError"]

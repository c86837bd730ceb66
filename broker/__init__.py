"""Match XML messages against many XPath filters at once."""

from broker.archive import Found, Index
from broker.engines import PartialMatch
from broker.errors import FilterError, MessageError
from broker.explanation import Explanation, explain
from broker.index.errors import IndexFormatError, IndexInUseError
from broker.limits import Limits
from broker.matcher import Matcher
from broker.streaming import explain_select, select, select_many, select_tuples, split

__all__ = [
    "Explanation",
    "FilterError",
    "Found",
    "Index",
    "IndexFormatError",
    "IndexInUseError",
    "Limits",
    "Matcher",
    "MessageError",
    "PartialMatch",
    "explain",
    "explain_select",
    "select",
    "select_many",
    "select_tuples",
    "split",
]

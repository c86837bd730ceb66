"""Match XML messages against many XPath filters at once."""

from broker.diagnostics.explanation import Explanation, explain
from broker.errors import FilterError, MessageError
from broker.index.errors import IndexFormatError, IndexInUseError
from broker.index.index import Found, Index
from broker.limits import Limits
from broker.matching.matcher import Matcher
from broker.matching.results import MatchResult, PartialMatch
from broker.streaming import explain_select, select, select_many, select_tuples, split

__all__ = [
    "Explanation",
    "FilterError",
    "Found",
    "Index",
    "IndexFormatError",
    "IndexInUseError",
    "Limits",
    "MatchResult",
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

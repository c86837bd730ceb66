"""Select, split and aggregate over streams of any size.

Once for a run: `plans` takes an expression apart, and `translation` turns its paths into shared
`formulas`. Once for a piece of the stream: `decoding` and `pieces` make a tape of it. Once for a
node: `walk` follows the `automaton`, whose rules feed the registers (`links`, `comparison`,
`subtrees`). These build a `circuit` of what is undecided, on which candidates wait in `queues`.
"""

from broker.streaming.evaluation import as_text
from broker.streaming.plans import SelectPlan
from broker.streaming.selecting import (
    Splitter,
    explain_select,
    select,
    select_many,
    select_tuples,
    split,
)
from broker.streaming.selector import Selection, SelectionTimeout, Selector
from broker.streaming.yfilter.tuples import Node

__all__ = [
    "Node",
    "SelectPlan",
    "Selection",
    "SelectionTimeout",
    "Selector",
    "Splitter",
    "as_text",
    "explain_select",
    "select",
    "select_many",
    "select_tuples",
    "split",
]

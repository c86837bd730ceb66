"""Select, split and aggregate over streams of any size.

`plan` turns the expressions into formulas, once for a stream. `input` cuts the stream into small
subdocuments and reads each onto a tape. `runtime` walks each tape: it keeps what is undecided as a
circuit of gates, and buffers the candidate results that wait for them. `stream_evaluator` joins
the three, and `selecting` and `selector` are the public functions.
"""

from broker.streaming.plan.planner import SelectPlan
from broker.streaming.selecting import (
    Splitter,
    explain_select,
    select,
    select_many,
    select_tuples,
    split,
)
from broker.streaming.selector import Selection, SelectionTimeout, Selector
from broker.streaming.tree_evaluation import as_text
from broker.streaming.tuples import Node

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

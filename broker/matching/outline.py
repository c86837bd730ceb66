"""Compiled filters as Python values, for explanations and for training."""

from __future__ import annotations

from typing import Literal, NamedTuple

from broker.xpath.syntax.tree import NodeTest

Relation = Literal[
    "=", "<", "<=", ">", ">=", "contains", "starts-with", "ends-with", "matches", "within", "true"
]
# A node test, or None for any depth.
Steps = list[NodeTest | None]


class ValueTest(NamedTuple):
    """`subject` is XPath. A test `within` has two ends, and the others a constant `text`.

    The ends are texts if the test is of the order of texts, and None where the range is open.
    They are seconds since 1970 if `is_moment`.
    """

    subject: str
    relation: Relation
    text: str = ""
    low: float | str | None = None
    high: float | str | None = None
    is_moment: bool = False


class Trigger(NamedTuple):
    """With no test, it is the presence of a node on the path."""

    path: Steps
    test: ValueTest | None


class FilterPlan(NamedTuple):
    """The fields are explained in planning/description.h."""

    triggers: list[Trigger]
    is_whole: bool
    is_shared: bool
    tests_values: bool
    computed: list[str]


class Branch(NamedTuple):
    """One step, and the nodes and values that a filter speaks of below it."""

    step: NodeTest | None
    below: Skeleton


Skeleton = list[Branch | ValueTest]

"""The simple decomposition of an ordered filter into substrings: see decomposition.h."""

from collections.abc import Mapping
from typing import NamedTuple

from broker.errors import FilterError
from broker.limits import Limits
from broker.matching.xtrie.twigs import Twig, twigs_of
from broker.xpath.kernel import Expression
from broker.xpath.syntax.conversion import Node, node_of
from broker.xpath.syntax.tree import And, NodeTest

# The same as kLongestSubstring.
LONGEST_SUBSTRING = 16


class Row(NamedTuple):
    """A RowSource, whose condition is still as it was written."""

    parent: int
    descends: bool
    steps: list[NodeTest]
    condition: Node | None


def decompose(
    xpath: str, namespaces: Mapping[str, str] | None, limits: Limits, language: str
) -> tuple[list[Row], bool]:
    """The rows, and whether any tests a value. Raises FilterError for what cannot be ordered."""
    try:
        tree = Expression(xpath, namespaces, limits, language).tree()
        rows = _rows_of(twigs_of(tree, language), language)
    except RecursionError:
        raise FilterError("the filter's nesting is too deep to compile") from None
    return rows, any(row.condition for row in rows)


def _rows_of(document: Twig, language: str) -> list[Row]:
    rows: list[Row] = []
    if document.conditions or len(document.branches) != 1:
        rows.append(Row(0, False, [], _condition(document, language)))
    waiting = [(twig, 0) for twig in reversed(document.branches)]
    while waiting:
        first, parent = waiting.pop()
        run = _run_from(first)
        waiting += [(twig, len(rows)) for twig in reversed(run[-1].branches)]
        steps = [twig.test for twig in run]
        rows.append(Row(len(rows) - parent, first.descends, steps, _condition(run[-1], language)))
    return rows


def _run_from(twig: Twig) -> list[Twig]:
    run = [twig]
    while len(twig.branches) == 1 and not twig.conditions and len(run) < LONGEST_SUBSTRING:
        onward = twig.branches[0]
        if onward.descends or (onward.test.local is None and twig.test.local is not None):
            break
        run.append(twig := onward)
    return run


def _condition(twig: Twig, language: str) -> Node | None:
    return node_of(And(tuple(twig.conditions)), language) if twig.conditions else None

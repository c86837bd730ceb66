"""The simple decomposition of an ordered filter into substrings (Chan and others, 2002).

A substring is a run of names joined by `/`. One ends before `//` or a wildcard, and at an element
that has several branches; the branches' substrings then begin with its names. One also ends at an
element with tests, so that each row has one node to test.
"""

from typing import NamedTuple

from broker.errors import FilterError
from broker.matching.xtrie.twigs import Twig, twigs_of
from broker.xpath.compiler.compiler import filter_term
from broker.xpath.compiler.terms import TRUE, Term, all_of
from broker.xpath.syntax.tree import Expr

# Each start tag may follow as many max-suffix links as the longest substring has names.
LONGEST_SUBSTRING = 16


class Row(NamedTuple):
    """The steps from the last element of the row `parent` to the last of this substring.

    They are `length` child steps, the first of which may start any way further down if the row
    `descends`: the paper's relative level. `level` is the level in the message, if only one will
    do. `names` is the substring, and is empty after a wildcard. `term` has the steps' node tests,
    one inside the next, and within them the tests of the last.
    """

    parent: int | None
    length: int
    descends: bool
    level: int | None
    names: tuple[str, ...]
    term: Term


class Decomposition(NamedTuple):
    """Rows in the order in which they must match.

    A filter that tests values has a `gate`: itself with the order left out.
    """

    rows: list[Row]
    gate: Term | None


def decompose(expr: Expr, xpath: str) -> Decomposition:
    """Raises FilterError for whatever has no meaning in order."""
    try:
        document = twigs_of(expr, xpath)
    except RecursionError:
        raise FilterError("the filter's nesting is too deep to compile") from None
    rows: list[Row] = []
    own = all_of(document.conditions)
    if own is not TRUE or len(document.branches) != 1:
        rows.append(Row(None, 0, False, 0, (), own))
    has_tests = own is not TRUE
    waiting = [(twig, 0 if rows else None) for twig in reversed(document.branches)]
    while waiting:
        first, parent = waiting.pop()
        run = _run_from(first)
        has_tests |= bool(run[-1].conditions)
        waiting += [(twig, len(rows)) for twig in reversed(run[-1].branches)]
        rows.append(_row(run, parent, rows))
    return Decomposition(rows, filter_term(expr) if has_tests else None)


def _run_from(twig: Twig) -> list[Twig]:
    run = [twig]
    while len(twig.branches) == 1 and not twig.conditions and len(run) < LONGEST_SUBSTRING:
        onward = twig.branches[0]
        if onward.descends or (onward.test.local is None and twig.test.local is not None):
            break
        run.append(twig := onward)
    return run


def _row(run: list[Twig], parent: int | None, rows: list[Row]) -> Row:
    descends = run[0].descends
    names, level = ((), 0) if parent is None else (rows[parent].names, rows[parent].level)
    if descends:
        names, level = (), None
    for twig in run:
        names = () if twig.test.local is None else (*names, twig.test.local)
    term = all_of(run[-1].conditions)
    for twig in reversed(run):
        term = ("child", twig.test, term)
    level = None if level is None else level + len(run)
    return Row(parent, len(run), descends, level, names[-LONGEST_SUBSTRING:], term)

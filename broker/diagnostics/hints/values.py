"""Why no value passes a test."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace
from math import isnan
from typing import NamedTuple

from broker.diagnostics.hints.inquiry import Inquiry
from broker.xpath.functions.values import READINGS, number_of, string_of
from broker.xpath.lint.contradictions import MIRRORED, as_number
from broker.xpath.syntax.conversion import SIGNS
from broker.xpath.syntax.tree import (
    ANY_NODE,
    Arithmetic,
    Call,
    Compare,
    Constant,
    Expr,
    Other,
    Path,
    Sequence,
    Step,
    String,
    operands,
)

_CONTEXT = Path((Step("self", ANY_NODE),))
_TEXT_TESTS: dict[str, Callable[[str, str], bool]] = {
    "=": str.__eq__,
    "contains": str.__contains__,
    "starts-with": str.startswith,
    "ends-with": str.endswith,
}
# What only 3.1 has, but reads its first operand at the context node, with no variable.
_ON_THEIR_CONTEXT = ("cast", "value-comparison")
_MOST_VALUES = 2000
_MOST_LISTED = 3
_LONGEST_SHOWN = 60
# A near miss is looked for only in values up to this long.
_LONGEST_COMPARED = 10_000


def _normalized(text: str) -> str:
    return re.sub(r"[ \t\r\n]+", " ", text).strip(" ")


def _visible(text: str) -> str:
    shown = (c for c in unicodedata.normalize("NFKC", text) if unicodedata.category(c) != "Cf")
    return _normalized("".join(shown))


# Ways of looking at two texts, each with what to say if that makes the test pass.
_LENIENCIES: list[tuple[Callable[[str], str], str]] = [
    (_normalized, "white space: compare normalize-space(...)"),
    (str.casefold, "case: compare lower-case(...) with small letters"),
    (
        lambda text: _normalized(text).casefold(),
        "white space and case: compare lower-case(normalize-space(...)) with small letters",
    ),
    (_visible, "characters that look alike or do not show, such as a no-break space"),
]


class _Test(NamedTuple):
    op: str
    subject: Expr
    constants: tuple[Constant, ...]


def tested_nodes(expr: Expr) -> Expr | None:
    """The node-set whose values the expression reads first."""
    if expr.type == "node-set":
        return expr
    if isinstance(expr, Other) and expr.op not in _ON_THEIR_CONTEXT:
        return None
    return next(filter(None, map(tested_nodes, operands(expr))), None)


def first_node_only(inquiry: Inquiry, expr: Expr, contexts: list[int]) -> str | None:
    """Whether a function read the first of several nodes, when a later one would have passed."""
    test = _as_test(expr)
    source = test and tested_nodes(test.subject)
    on_each = test and _on_context(test.subject)
    if not (test and source and on_each) or source == _CONTEXT:
        return None
    if isinstance(expr, Compare):
        expr = Compare(test.op, on_each, Sequence(test.constants))
    elif isinstance(expr, Call):
        expr = replace(expr, args=(on_each, *expr.args[1:]))
    if not (passing := inquiry.passing(expr, inquiry.nodes(source, contexts))):
        return None
    return (
        f"a later {inquiry.place(passing[0])} would pass, but a function reads only the first of "
        "several nodes: test each in a predicate of its own, as in item[contains(., 'x')]"
    )


def failed_test(inquiry: Inquiry, expr: Expr, contexts: list[int]) -> str | None:
    test = _as_test(expr)
    source = test and tested_nodes(test.subject)
    if not test or not source or test.subject.type == "boolean":
        return None
    nodes = inquiry.nodes(source, contexts)[:_MOST_VALUES]
    place = inquiry.place(nodes[0])
    if _is_numeric(test) or test.subject.type == "date":
        for node in nodes:
            value = inquiry.node(node).value
            if reason := _unreadable(value, test.subject):
                return f"{inquiry.place(node)} is {_shown(value)}, which {reason}"
    if test.subject.type in ("node-set", "date"):
        values = [inquiry.node(node).value for node in nodes]
    else:
        values = list(inquiry.values(test.subject, contexts[:_MOST_VALUES]))
        place = (
            f"{test.subject.name}() of {place}" if isinstance(test.subject, Call) else "the result"
        )
    for value in dict.fromkeys(values):
        inquiry.check_time()
        if isinstance(value, str) and (reason := _near_miss(test, value)):
            return f"{place} is {_shown(value)}, which {reason}"
    return _split_text(inquiry, test, nodes[0]) or _listing(place, values, test)


def _as_test(expr: Expr) -> _Test | None:
    match expr:
        case Compare(op, left, right):
            if constants := _constants(right):
                return _Test(op, left, constants)
            if constants := _constants(left):
                return _Test(MIRRORED[op], right, constants)
        case Other("value-comparison", (left, right), (int(code),)):
            return _as_test(Compare(SIGNS[code], left, right))
        case Call(name, (subject, String() as part, *_), "boolean"):
            return _Test(name, subject, (part,))
    return None


def _constants(expr: Expr) -> tuple[Constant, ...]:
    if isinstance(expr, Call) and expr.type == "date":
        expr = expr.args[0]
    if isinstance(expr, Sequence):
        return expr.parts
    return (expr,) if isinstance(expr, Constant) else ()


def _on_context(subject: Expr) -> Expr | None:
    """The same calls on the context node, if they read one node of a node-set and nothing else."""
    if subject.type == "node-set":
        return _CONTEXT
    if not isinstance(subject, Call) or subject.name in ("count", "sum") or not subject.args:
        return None
    first, *rest = subject.args
    inner = _on_context(first)
    if inner and subject.type in ("string", "number") and all(map(_constants, rest)):
        return replace(subject, args=(inner, *rest))
    return None


def _is_numeric(test: _Test) -> bool:
    subject = test.subject
    if isinstance(subject, Call):
        return subject.name in ("number", "sum", "floor", "ceiling", "round")
    if isinstance(subject, Arithmetic):
        return all(not isinstance(part, Call) or part.name == "sum" for part in subject.parts)
    constant = test.constants[0]
    return constant.type == "number" or (test.op[0] in "<>" and not isnan(as_number(constant)))


def _unreadable(value: str, subject: Expr) -> str | None:
    if isinstance(subject, Call) and subject.type == "date":
        if not isnan(number_of(value, READINGS[subject.name])):
            return None
        other = "xs:date" if subject.name == "xs:dateTime" else "xs:dateTime"
        if not isnan(number_of(value, READINGS[other])):
            return f"is no {subject.name}: write {other}(...)"
        return f"is no {subject.name}: those read like 2031-05-02 and 2031-05-02T09:30:00Z"
    if not isnan(number_of(value)):
        return None
    value = value.strip()
    if "," in value and re.fullmatch(r"-?[\d.,]+", value):
        if re.fullmatch(r"-?\d{1,3}(,\d{3})+(\.\d+)?", value):
            return "is no number, for its comma of thousands: write translate(..., ',', '')"
        return "is no number, for its decimal comma: write translate(..., ',.', '.')"
    if re.match(r"\d{4}-\d\d", value):
        return "is no number: compare a date with text in quotes, such as '2031-01-01'"
    return "is no number: XPath reads only ones like -1234.5, with no plus, space or unit"


def _near_miss(test: _Test, value: str) -> str | None:
    holds = _TEXT_TESTS.get(test.op)
    if not holds or len(value) > _LONGEST_COMPARED:
        return None
    wanted = [constant.value for constant in test.constants if isinstance(constant, String)]
    for view, difference in _LENIENCIES:
        seen = view(value)
        for text in wanted:
            part = view(text)
            if (part or test.op == "=") and holds(seen, part):
                return f"misses {_shown(text)} only by {difference}"
    for text in wanted:
        if test.op == "=" and number_of(text) == number_of(value) and len(text) < 16:
            return f"is not the text {_shown(text)}: to compare numbers, leave out the quotes"
    return None


def _split_text(inquiry: Inquiry, test: _Test, index: int) -> str | None:
    node = inquiry.node(index)
    if node.kind == "text" and test.op in _TEXT_TESTS and test.subject.type == "node-set":
        whole = inquiry.node(node.parent).value
        texts = (each.value for each in test.constants if isinstance(each, String))
        if any(_TEXT_TESTS[test.op](whole, text) for text in texts):
            place = inquiry.place(node.parent)
            return f"the text of {place} is in pieces, around other nodes: write . for text()"
    return None


def _listing(place: str, values: Iterable[str | float], test: _Test) -> str:
    wanted = _some(constant.value for constant in test.constants)
    condition = f"{test.op} {wanted}" if test.op in MIRRORED else f"{test.op}(..., {wanted})"
    return f"{place} is {_some(values)}, which fails {condition}"


def _some(values: Iterable[str | float]) -> str:
    distinct = list(dict.fromkeys(values))
    more = ", ..." if len(distinct) > _MOST_LISTED else ""
    return ", ".join(map(_shown, distinct[:_MOST_LISTED])) + more


def _shown(value: str | float) -> str:
    if not isinstance(value, str):
        return string_of(value)
    return repr(value[:_LONGEST_SHOWN]) + "..." * (len(value) > _LONGEST_SHOWN)

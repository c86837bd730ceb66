"""Parts of a filter that can never hold, whatever the message. Each finding is a proof."""

import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from math import isnan
from typing import Any

from broker.xpath.functions.values import READINGS, number_of
from broker.xpath.kernel import Expression
from broker.xpath.syntax.tree import Call, Compare, Constant, Expr, Number, Path, Step, String

# An offset in the text, and what to say of it.
Finding = tuple[int, str]

RELATIONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Conditions are compared in pairs, so only this many of one `and` are.
_MOST_CONDITIONS = 24
_LEAVES = ("attribute", "text", "comment", "processing-instruction", "namespace")
_VIEWS: dict[str, tuple[Callable[[str], str], str]] = {
    "lower-case": (str.lower, "capitals"),
    "upper-case": (str.upper, "small letters"),
    "normalize-space": (
        lambda text: " ".join(filter(None, text.translate({9: 32, 10: 32, 13: 32}).split(" "))),
        "white space but single spaces between words",
    ),
    "local-name": (lambda name: name.rpartition(":")[2], "prefix"),
}
_DATE_FORMS = {"xs:date": "2031-05-02", "xs:dateTime": "2031-05-02T09:30:00Z"}


def never(reason: str) -> str:
    return f"this can never hold: {reason}"


def as_number(constant: Constant) -> float:
    return constant.value if isinstance(constant, Number) else number_of(constant.value)


def constants_relate(op: str, left: Constant, right: Constant) -> bool:
    return bool(Expression(Compare(op, left, right)).value)


def dead_end(path: Path, at_document: bool) -> str | None:
    """Why the path can select nothing."""
    kind = "document" if path.absolute or (at_document and path.source is None) else "node"
    for step in path.steps:
        test = step.test
        if step.axis == "child" and test.kind == "element" and kind not in _LEAVES:
            kind = "element"
            continue
        if kind in _LEAVES and step.axis in ("child", "attribute", "descendant"):
            return f"nothing lies inside a node of the kind {kind}: end the path there"
        if kind == "document" and step.axis == "attribute":
            return "the document node has no attributes: write /*/@name for the root element's"
        if kind == "document" and step.axis == "child" and test.kind == "text":
            return "the document node holds no text: write /*/text() for the root element's"
        if kind == "document" and step.axis not in ("child", "self") and "desc" not in step.axis:
            return "nothing lies above or beside the document node: start with / or //"
        if test.local == "xmlns" and test.kind == "attribute" and not test.uri:
            return "xmlns is no attribute to XPath: write namespace-uri() = '...'"
        kind = test.kind
    return None


def impossible_comparison(op: str, left: Call, right: Constant) -> str | None:
    if left.name in ("count", "string-length", "position", "last"):
        least, bound = int(left.name in ("position", "last")), as_number(right)
        if op in ("=", "<", "<=") and (bound < least or (bound == least and op == "<")):
            return f"{left.name}() is never less than {least}"
    if not isinstance(right, String):
        return None
    if left.type == "date":
        return _bad_date(right.value, READINGS["moment"], _DATE_FORMS[left.name])
    if op != "=":
        return None
    if left.name in _VIEWS:
        view, lacks = _VIEWS[left.name]
        if view(right.value) != right.value:
            return f"{left.name}() gives no {lacks}: write {quoted(view(right.value))}"
    match left:
        case Call("substring", (_, _, Number(length))) if len(right.value) >= length + 1:
            return f"the substring is shorter than these {len(right.value)} characters"
    return None


def impossible_call(call: Call) -> str | None:
    match call:
        case Call("xs:date" | "xs:dateTime", (String(text),)):
            return _bad_date(text, READINGS[call.name], _DATE_FORMS[call.name])
        case Call(_, (Call("lower-case" | "upper-case") as cased, String() as part), "boolean"):
            return None if call.name == "matches" else impossible_comparison("=", cased, part)
    return None


def _bad_date(text: str, reading: int, form: str) -> str | None:
    if isnan(number_of(text, reading)):
        return f"{quoted(text)} is no valid date here: write it like '{form}'"
    return None


def conflicts(conditions: Sequence[Expr]) -> Iterator[Finding]:
    """`conditions` must all hold on one node."""
    conditions = conditions[:_MOST_CONDITIONS]
    tests: dict[Hashable, list[tuple[str, Constant]]] = {}
    roots: dict[str, int] = {}
    for condition in conditions:
        if test := single_value_test(condition):
            tests.setdefault(test[0], []).append(test[1:])
        elif isinstance(condition, Path) and condition.absolute and condition.steps:
            root = condition.steps[0]
            if root.axis == "child" and root.test.kind == "element" and root.test.local:
                roots[root.test.local] = condition.at
        elif type(condition) is Call and _denies_one_of(condition, conditions):
            yield condition.at, never("it asks for a condition and for its opposite")
    if len(roots) > 1:
        yield max(roots.values()), never("a message has one root element: write or, or use //")
    for same_value in tests.values():
        for first, second in combinations(same_value, 2):
            if _exclusive(*first, *second) or _exclusive(*second, *first):
                yield second[1].at, never("one value cannot pass both tests: write or for either")
                break


def _denies_one_of(expr: Call, conditions: Sequence[Expr]) -> bool:
    # Comparing two trees takes several times the stack that parsing them did.
    with suppress(RecursionError):
        return expr.name == "not" and expr.args[0] in conditions
    return False


def single_value_test(expr: Expr) -> tuple[Hashable, str, Constant] | None:
    """A comparison of a constant with something that has at most one value."""
    if not isinstance(expr, Compare):
        return None
    op, subject, constant = expr.op, expr.left, expr.right
    if type(subject) is Path and subject.steps and subject.steps[0].axis == "child":
        return None
    if isinstance(subject, Constant):
        op, subject, constant = MIRRORED[op], constant, subject
    if not isinstance(constant, Constant):
        return None
    if isinstance(subject, Call) and subject.type in ("string", constant.type):
        key = tuple(map(_key, subject.args))
        return None if None in key else ((subject.name, key), op, constant)
    if isinstance(subject, Path) and all(map(_is_single, subject.steps)):
        return (path, op, constant) if (path := _key(subject)) else None
    return None


def _is_single(step: Step) -> bool:
    if step.axis == "attribute":
        return step.test.uri is not None and step.test.local is not None
    return step.axis in ("self", "parent")


def _key(expr: Expr) -> tuple[Hashable, ...] | None:
    if isinstance(expr, Constant):
        return (expr.value,)
    if isinstance(expr, Path) and not (expr.source or any(s.predicates for s in expr.steps)):
        return expr.absolute, *((step.axis, step.test) for step in expr.steps)
    return None


def _exclusive(op: str, constant: Constant, other_op: str, other: Constant) -> bool:
    if op == "=" and isinstance(constant, String):
        if other_op not in ("=", "!=") and not isnan(as_number(other)):
            other = Number(as_number(other))
        return not constants_relate(other_op, constant, other)
    low, high = as_number(constant), as_number(other)
    if isnan(low) or isnan(high):
        both_text = isinstance(constant, String) and isinstance(other, String)
        if not (both_text and isnan(low) and isnan(high) and op[0] + other_op[0] == "><"):
            return False
        return not constants_relate("<=" if op + other_op == ">=<=" else "<", constant, other)
    if op == "=":
        # A number has many spellings, so it can differ from any one string.
        by_spelling = other_op == "!=" and isinstance(other, String)
        return not by_spelling and not RELATIONS[other_op](low, high)
    return op[0] + other_op[0] == "><" and (low > high or (low == high and op + other_op != ">=<="))


def quoted(text: str) -> str:
    shown = text if len(text) <= 60 else text[:57] + "..."
    return f'"{shown}"' if "'" in shown else f"'{shown}'"

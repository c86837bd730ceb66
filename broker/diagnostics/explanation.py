"""How a filter will run, and what is doubtful about it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Literal

from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.engines import Engines
from broker.matching.xpush.outline import plan_of
from broker.matching.xtrie.decomposition import Decomposition, decompose
from broker.xml.reader import Reader
from broker.xpath.compiler.compiler import filter_term
from broker.xpath.compiler.terms import AS_NUMBER, Term
from broker.xpath.functions.values import RELATIONS, VIEWS, string_of
from broker.xpath.lint.warnings import warnings
from broker.xpath.syntax.parser import parse
from broker.xpath.syntax.tree import XML_NAMESPACE, NodeTest

Plan = Literal["machine", "check", "scan", "ordered", "never"]
_Found = list[tuple[list[NodeTest | None], Term | None]]

_RELATION_NAMES = {code: name for name, code in RELATIONS.items()}
_NAMED_TRIGGERS = 3


@dataclass(frozen=True, slots=True)
class Explanation:
    """`triggers` are those that the filter starts with; other filters and traffic can move them."""

    plan: Plan
    triggers: tuple[str, ...]
    every_message: bool
    summary: str
    warnings: tuple[str, ...]


def explain(
    xpath: str,
    namespaces: Mapping[str, str] | None = None,
    ordered: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Explanation:
    """Raises FilterError exactly where `Matcher.add` would."""
    expr = parse(xpath, namespaces, limits)
    if ordered:
        return _ordered(decompose(expr, xpath), namespaces, tuple(warnings(expr, xpath)))
    is_whole, found = _idle_engines().inspect(plan_of, filter_term(expr))
    doubts = tuple(warnings(expr, xpath))
    if is_whole:
        summary = "The shared machine decides this filter, with no work of its own."
        return Explanation("machine", (), False, summary, doubts)
    if not found:
        return Explanation("never", (), False, "This filter can never hold.", doubts)
    if _waits_for_nothing(found):
        summary = "This filter gives the machine nothing to wait for: it runs on every message."
        return Explanation("scan", (), True, summary, doubts)
    triggers, named = _named(found, namespaces)
    summary = f"This filter is checked only on messages in which the shared machine finds {named}."
    return Explanation("check", triggers, False, summary, doubts)


def _ordered(
    parts: Decomposition, namespaces: Mapping[str, str] | None, doubts: tuple[str, ...]
) -> Explanation:
    engines = _idle_engines()
    engines.add_ordered("trial", *parts)
    engines.remove("trial")
    summary = "The shared index of ordered filters matches this one"
    if parts.gate is None:
        return Explanation("ordered", (), False, f"{summary} by its names alone.", doubts)
    is_whole, found = engines.inspect(plan_of, parts.gate)
    if not found:
        return Explanation("ordered", (), False, "This filter can never hold.", doubts)
    if not is_whole and _waits_for_nothing(found):
        summary += ", and its tests run on every message: they give nothing to wait for."
        return Explanation("ordered", (), True, summary, doubts)
    triggers, named = ((), "all its parts") if is_whole else _named(found, namespaces)
    summary += f", only on messages in which the shared machine finds {named}."
    return Explanation("ordered", triggers, False, summary, doubts)


def _named(found: _Found, namespaces: Mapping[str, str] | None) -> tuple[tuple[str, ...], str]:
    prefixes = {uri: prefix for prefix, uri in (namespaces or {}).items()}
    triggers = tuple(_trigger(path, test, prefixes) for path, test in found)
    named = " or ".join(triggers[:_NAMED_TRIGGERS]) + " or others" * (len(found) > _NAMED_TRIGGERS)
    return triggers, named


@cache
def _idle_engines() -> Engines:
    return Engines(Reader(), DEFAULT_LIMITS, 0, True, True, None, False)


def _waits_for_nothing(found: _Found) -> bool:
    return any(test is None and _is_in_every_message(path) for path, test in found)


def _is_in_every_message(path: list[NodeTest | None]) -> bool:
    tests = [test for test in path if test]
    return tests in ([], [NodeTest("element")], [NodeTest("node")])


def _trigger(path: list[NodeTest | None], test: Term | None, prefixes: dict[str, str]) -> str:
    steps = "".join("/" + (_name(step, prefixes) if step else "") for step in path)
    if not path or path[-1] is None:
        steps += "/self::node()"
    if test is None:
        return steps
    return f"{steps}[{_range(*test[1:]) if test[0] == 'range' else _text_test(*test[1:])}]"


def _name(test: NodeTest, prefixes: dict[str, str]) -> str:
    if test.kind not in ("element", "attribute"):
        return f"{test.kind}({_quoted(test.local) if test.local else ''})"
    if test.uri is None:
        prefix = "*:" if test.local else ""
    elif test.uri in prefixes or test.uri == XML_NAMESPACE:
        prefix = f"{prefixes.get(test.uri, 'xml')}:".lstrip(":")
    else:
        prefix = f"Q{{{test.uri}}}" if test.uri else ""
    return f"{'@' * (test.kind == 'attribute')}{prefix}{test.local or '*'}"


def _quoted(text: str) -> str:
    return f'"{text}"' if "'" in text else f"'{text}'"


def _text_test(argument: int, text: str) -> str:
    value, relation = ".", _RELATION_NAMES[argument & 15]
    for name, view in VIEWS.items():
        if argument >> 4 & view:
            value = f"{name}({value})"
    if relation[0].isalpha():
        return f"{relation}({value}, {_quoted(text)})"
    return f"{value} {relation} {_quoted(text)}"


def _range(reading: int, low: float, high: float) -> str:
    if low == high:
        return f". = {_constant(reading, low)}"
    ends = []
    for op, end, outwards in ((">", low, -math.inf), ("<", high, math.inf)):
        if end != outwards:
            # A strict bound is kept as the next number inwards, which takes more digits to write.
            strict = math.nextafter(end, outwards)
            op, end = (op, strict) if len(repr(strict)) < len(repr(end)) else (op + "=", end)
            ends.append(f". {op} {_constant(reading, end)}")
    return " and ".join(ends) or ". = number(.)"


def _constant(reading: int, number: float) -> str:
    if reading == AS_NUMBER:
        return string_of(number)
    try:
        return f"xs:dateTime('{datetime.fromtimestamp(number, UTC).isoformat()}')"
    except (OverflowError, ValueError):
        return f"{string_of(number)} seconds after 1970"

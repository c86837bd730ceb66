"""How a filter will run, and what is doubtful about it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Literal, NamedTuple

from broker.limits import DEFAULT_LIMITS, Limits
from broker.matching.engine import CompiledFilter, Engine
from broker.matching.outline import FilterPlan, Steps, Trigger, ValueTest
from broker.xml.reader import Reader
from broker.xpath.functions.values import string_of
from broker.xpath.lint.warnings import warnings
from broker.xpath.syntax.tree import XML_NAMESPACE, NodeTest

Plan = Literal["machine", "check", "scan", "ordered", "never"]

_NAMED = 3
_NEVER = "This filter can never hold."


@dataclass(frozen=True, slots=True)
class Explanation:
    """`triggers` are those that the filter starts with; other filters and traffic can move them.

    It is `shared` if, among filters that test the same values, it takes no work of its own.
    `computed` lists the values that are then worked out once for all of them. `reads_record` says
    that it depends on a header, the key, the topic or the time.
    """

    plan: Plan
    triggers: tuple[str, ...]
    every_message: bool
    summary: str
    warnings: tuple[str, ...]
    language: str = "1.0"
    shared: bool = False
    computed: tuple[str, ...] = ()
    reads_record: bool = False


class _Outcome(NamedTuple):
    plan: Plan
    summary: str
    triggers: tuple[str, ...] = ()
    every_message: bool = False


def explain(
    xpath: str,
    namespaces: Mapping[str, str] | None = None,
    ordered: bool = False,
    limits: Limits = DEFAULT_LIMITS,
    language: str | None = None,
) -> Explanation:
    """Raises FilterError exactly where `Matcher.add` would."""
    return explanation_of(CompiledFilter(xpath, namespaces, ordered, language, limits))


def explanation_of(compiled: CompiledFilter) -> Explanation:
    """Raises FilterError if the filter is too large for an engine."""
    found, namespaces, ordered = (
        _idle_engine().plan(compiled),
        compiled.namespaces,
        compiled.ordered,
    )
    outcome = _ordered(found, namespaces) if ordered else _unordered(found, namespaces)
    return Explanation(
        outcome.plan,
        outcome.triggers,
        outcome.every_message,
        outcome.summary,
        tuple(warnings(compiled, namespaces)),
        compiled.language,
        found is None or (found.is_shared and not ordered),
        tuple(found.computed) if found else (),
        compiled.reads_record,
    )


@cache
def _idle_engine() -> Engine:
    return Engine(Reader(), DEFAULT_LIMITS, 0)


def _unordered(found: FilterPlan | None, namespaces: Mapping[str, str] | None) -> _Outcome:
    if not (found and found.triggers):
        return _Outcome("never", _NEVER)
    if _needs_nothing_more(found):
        summary = "The shared machine decides this filter, with no work of its own."
        return _Outcome("machine", summary)
    if _waits_for_nothing(found):
        summary = "This filter gives the machine nothing to wait for: it runs on every message"
        return _Outcome("scan", summary + _sharing(found), every_message=True)
    triggers, named = _named(found, namespaces)
    summary = f"This filter is checked only on messages in which the shared machine finds {named}"
    return _Outcome("check", summary + _sharing(found), triggers)


def _ordered(gate: FilterPlan | None, namespaces: Mapping[str, str] | None) -> _Outcome:
    summary = "The shared index of ordered filters matches this one"
    if gate is None:
        return _Outcome("ordered", f"{summary} by its names alone.")
    if not gate.triggers:
        return _Outcome("ordered", _NEVER)
    if _needs_nothing_more(gate):
        triggers: tuple[str, ...] = ()
        named = "all its parts"
    elif _waits_for_nothing(gate):
        summary += ", and its tests run on every message: they give nothing to wait for."
        return _Outcome("ordered", summary, every_message=True)
    else:
        triggers, named = _named(gate, namespaces)
    summary += f", only on messages in which the shared machine finds {named}."
    return _Outcome("ordered", summary, triggers)


def _needs_nothing_more(found: FilterPlan) -> bool:
    is_decided = found.is_whole or (found.is_shared and not found.tests_values)
    return is_decided and not found.computed


def _sharing(found: FilterPlan) -> str:
    """The end of a summary."""
    how = "together with others that test the same values" if found.is_shared else "by itself"
    if not found.computed:
        return f", {how}."
    return f", {how}. Filters that use {_listed(found.computed)} share the work of computing it."


def _listed(texts: Sequence[str]) -> str:
    return " or ".join(texts[:_NAMED]) + " or others" * (len(texts) > _NAMED)


def _named(found: FilterPlan, namespaces: Mapping[str, str] | None) -> tuple[tuple[str, ...], str]:
    prefixes = {uri: prefix for prefix, uri in (namespaces or {}).items()}
    triggers = tuple(_trigger(each, prefixes) for each in found.triggers)
    return triggers, _listed(triggers)


def _waits_for_nothing(found: FilterPlan) -> bool:
    return any(test is None and _is_in_every_message(path) for path, test in found.triggers)


def _is_in_every_message(path: Steps) -> bool:
    tests = [test for test in path if test]
    return tests in ([], [NodeTest("element")], [NodeTest("node")])


def _trigger(trigger: Trigger, prefixes: dict[str, str]) -> str:
    path, test = trigger
    steps = "".join("/" + (_name(step, prefixes) if step else "") for step in path)
    if not path or path[-1] is None:
        steps += "/self::node()"
    if test is None:
        return steps
    return f"{steps}[{_range(test) if test.relation == 'within' else _text_test(test)}]"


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


def _text_test(test: ValueTest) -> str:
    if test.relation == "true":
        return test.subject
    if test.relation[0].isalpha():
        return f"{test.relation}({test.subject}, {_quoted(test.text)})"
    return f"{test.subject} {test.relation} {_quoted(test.text)}"


def _range(test: ValueTest) -> str:
    if test.low is not None and test.low == test.high:
        return f"{test.subject} = {_constant(test.low, test.is_moment)}"
    ends = []
    for op, end, outwards in ((">=", test.low, -math.inf), ("<=", test.high, math.inf)):
        if isinstance(end, float):
            # A strict bound is kept as the next number inwards, which takes more digits to write.
            strict = math.nextafter(end, outwards)
            op, end = (op[0], strict) if len(repr(strict)) < len(repr(end)) else (op, end)
        if end is not None:
            ends.append(f"{test.subject} {op} {_constant(end, test.is_moment)}")
    return " and ".join(ends) or f"{test.subject} = number({test.subject})"


def _constant(end: float | str, is_moment: bool) -> str:
    if isinstance(end, str):
        return _quoted(end)
    if not is_moment:
        return string_of(end)
    try:
        return f"xs:dateTime('{datetime.fromtimestamp(end, UTC).isoformat()}')"
    except (OverflowError, ValueError):
        return f"{string_of(end)} seconds after 1970"

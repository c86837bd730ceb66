"""What a filter needs of a message, as paths from the root joined by `and` and `or`.

A twig is cut into its paths, so `a[b and c]` needs an a/b and an a/c, perhaps of two different a.
Whatever has no such form is weakened to the path that leads to it. An ordered filter needs all that
it would need unordered.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from broker.xpath.functions.values import READINGS, RELATIONS
from broker.xpath.syntax.tree import NodeTest

# A condition or a part of one, as `Expression.condition` gives it.
Term = tuple[Any, ...]

# Index-Filter recurses once for each step, and further steps would rule out little more.
_LONGEST_PATH = 32
_HOLDS_LITERAL = {RELATIONS[op] for op in ("=", "contains", "starts-with", "ends-with")}
_ANY_ELEMENT = NodeTest("element")


class ValueTest(NamedTuple):
    """A text-test or range term. `of_text` asks it of an element on behalf of its only text."""

    term: Term
    negated: bool = False
    of_text: bool = False


class Step(NamedTuple):
    """A node `gap` levels below the one before, or deeper. Only a last step has a `value`."""

    test: NodeTest
    gap: int
    or_deeper: bool
    value: ValueTest | None = None


Path = tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class All:
    parts: tuple["Need", ...]


@dataclass(frozen=True, slots=True)
class Some:
    parts: tuple["Need", ...]


Need = Path | All | Some

ALWAYS = All(())
NEVER = Some(())
_DOCUMENT = (Step(NodeTest("document"), 0, False),)


def need_of(term: Term) -> Need:
    """`term` is a filter's, with its hints."""
    return _need(term, ())


def paths_in(need: Need) -> Iterable[Path]:
    if isinstance(need, tuple):
        return (need,)
    return (path for part in need.parts for path in paths_in(part))


def all_of(needs: Iterable[Need]) -> Need:
    parts = _flattened(needs, All)
    return NEVER if NEVER in parts else parts[0] if len(parts) == 1 else All(parts)


def some_of(needs: Iterable[Need]) -> Need:
    parts = _flattened(needs, Some)
    return ALWAYS if ALWAYS in parts else parts[0] if len(parts) == 1 else Some(parts)


def _flattened(needs: Iterable[Need], kind: type[All] | type[Some]) -> tuple[Need, ...]:
    parts: list[Need] = []
    for need in needs:
        parts += need.parts if isinstance(need, kind) else (need,)
    return tuple(dict.fromkeys(parts))


def _need(term: Term, path: Path) -> Need:
    """`term` holds at a node on `path`."""
    name = term[0]
    if name == "some" and len(path) < _LONGEST_PATH:
        _, descends, (first, *steps), part = term
        rest = ("some", False, steps, part) if steps else part
        return _at_child(NodeTest(*first), rest, path, descends)
    if name == "and" or name == "or":
        join = all_of if name == "and" else some_of
        parts = _with_ranges_joined(term[1:]) if name == "and" else term[1:]
        return join([_need(part, path) for part in parts])
    if name == "hint":
        return _need(term[1], path)
    if name == "at-root":
        return all_of([_exists(path), _need(term[1], ())])
    if name == "false":
        return NEVER
    if value := _value_test(term):
        return _at_value(value, path)
    return _exists(path)


def _with_ranges_joined(parts: Iterable[Term]) -> list[Term]:
    """Ranges that one node must lie in are one range."""
    ranges: dict[str, Term] = {}
    others = []
    for part in parts:
        if part[0] != "range":
            others.append(part)
            continue
        _, reading, low, high = ranges.get(part[1], part)
        ranges[reading] = "range", reading, max(low, part[2]), min(high, part[3])
    return [*ranges.values(), *others]


def _at_value(value: ValueTest, path: Path) -> Need:
    """Few elements have a signature, but the document has, and contains whatever they do."""
    here = _with_value(path or _DOCUMENT, value)
    if path and path[-1].test.kind == "element" and _passes_all_that_extends(value):
        return all_of([here, _with_value(_DOCUMENT, value)])
    return here


def _at_child(test: NodeTest, term: Term, path: Path, deep: bool) -> Need:
    if test.kind == "text":
        return _at_text(term, path, deep)
    if test.kind in ("element", "attribute"):
        return _need(term, _extended(path, test, deep))
    return _exists(path)


def _at_text(term: Term, path: Path, deep: bool) -> Need:
    """A text that is not blank has a posting, unless its element has the same value."""
    if term[0] == "and" or term[0] == "or":
        join = all_of if term[0] == "and" else some_of
        return join([_at_text(part, path, deep) for part in term[1:]])
    if term[0] == "hint":
        return _at_text(term[1], path, deep)
    value = _value_test(term)
    if value is None or _may_pass_blank(value):
        return _exists(path)
    elements = [path] if path else []
    if deep:
        elements.append(_extended(path, _ANY_ELEMENT, True))
    stand_ins = [_with_value(each, value._replace(of_text=True)) for each in elements]
    return some_of([_with_value(_extended(path, NodeTest("text"), deep), value), *stand_ins])


def _value_test(term: Term) -> ValueTest | None:
    negated = term[0] == "not"
    inner: Term = term[1] if negated else term
    if inner[0] == "text" and inner[1] in RELATIONS:
        return ValueTest(("text-test", RELATIONS[inner[1]] | inner[2] << 4, inner[3]), negated)
    if inner[0] == "range":
        return ValueTest(("range", READINGS[inner[1]], *inner[2:]), negated)
    return None


def _passes_all_that_extends(value: ValueTest) -> bool:
    if value.negated or value.term[0] == "range":
        return False
    _, relation_and_view, literal = value.term
    # How a capital sigma is lower-cased depends on its neighbours.
    return relation_and_view & 15 == RELATIONS["contains"] and not {"σ", "ς"} & set(literal)


def _may_pass_blank(value: ValueTest) -> bool:
    if value.negated or value.term[0] == "range":
        return value.negated
    _, relation_and_view, literal = value.term
    return relation_and_view & 15 not in _HOLDS_LITERAL or not literal.strip()


def _with_value(path: Path, value: ValueTest) -> Path:
    test, gap, or_deeper, _ = path[-1]
    return (*path[:-1], Step(test, gap, or_deeper, value))


def _extended(path: Path, test: NodeTest, deep: bool) -> Path:
    """A wildcard on the way is only a level to step over, and its postings are never read."""
    if path and path[-1].test == _ANY_ELEMENT:
        return (*path[:-1], Step(test, path[-1].gap + 1, deep or path[-1].or_deeper))
    return (*path, Step(test, 1, deep))


def _exists(path: Path) -> Need:
    if path and path[-1].test == _ANY_ELEMENT:
        path = path[:-1]
    return path or ALWAYS

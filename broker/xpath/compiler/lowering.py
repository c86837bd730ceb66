"""A syntax tree to a term.

Wherever XPath asks whether some node exists, the term is a chain of conditions, one inside the
next, which builds no node-set and which the XPush machine can share. Common idioms are brought to
that form. The rest becomes operations on node-sets, numbers and strings, with every conversion
spelt out. `kind` is what is known of the context node: "document", a node test's kind, or "node".
"""

import math
from typing import NamedTuple

from broker.xpath.compiler import terms
from broker.xpath.compiler.steps import counts_positions, normal_steps, nth_of
from broker.xpath.compiler.terms import FALSE, HERE, ROOT, TRUE, Term, all_of, any_of, negated
from broker.xpath.functions.patterns import compile_pattern
from broker.xpath.functions.values import READINGS, RELATIONS, VIEWS, number_of
from broker.xpath.syntax.tree import (
    ANY_NODE,
    And,
    Arithmetic,
    Call,
    Compare,
    Expr,
    Filtered,
    NodeTest,
    Number,
    Or,
    Path,
    Sequence,
    Step,
    String,
    Union,
)

_MIRRORED = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_CONSTANTS = (String, Number)
_OPERATORS = ("+", "-", "*", "div", "mod")
_SEARCHES = {"following-sibling": "later", "preceding-sibling": "earlier", "following": "following"}
_BACKWARDS = ("ancestor", "ancestor-or-self", "preceding", "preceding-sibling")
_AGGREGATES: dict[str, Term] = {
    "count": ("count",),
    "sum": ("sum",),
    "avg": ("mean",),
    "min": ("least", terms.STRICT),
    "max": ("greatest", terms.STRICT),
}
_NORMALIZED = VIEWS["normalize-space"]


def condition(expr: Expr, kind: str) -> Term:
    """The term of boolean(expr)."""
    if type(expr) is Compare:
        return _comparison(expr.op, expr.left, expr.right, kind)
    if expr.type == "node-set":
        return _some(expr, TRUE, kind)
    if type(expr) is And:
        return all_of([condition(part, kind) for part in expr.parts])
    if type(expr) is Or:
        return any_of([condition(part, kind) for part in expr.parts])
    if expr.type == "number":
        return ("nonzero", number(expr))
    if expr.type == "string":
        return _comparison("!=", expr, String(""), kind)
    assert isinstance(expr, Call)
    return _call(expr.name, expr.args, kind)


def _call(name: str, args: tuple[Expr, ...], kind: str) -> Term:
    match name, args:
        case (("not" | "empty"), [arg]):
            return negated(condition(arg, kind))
        case (("boolean" | "exists"), [arg]):
            return condition(arg, kind)
        case _, []:
            return TRUE if name == "true" else FALSE
        case "lang", [arg]:
            return ("lang", string(arg))
        case "matches", [text, *constants]:
            values = [constant.value for constant in constants if isinstance(constant, String)]
            return ("matches", compile_pattern(*values), string(text))
    subject, other = _subject(args[0]), args[1]
    if subject and isinstance(other, String):
        test = terms.text_test(name, other.value, subject.view)
        return _first_passes(subject.nodes, test, not other.value, kind)
    return ("texts", RELATIONS[name], string(args[0]), string(other))


def _some(expr: Expr, test: Term, kind: str) -> Term:
    """Some node of the node-set `expr` passes `test`."""
    if type(expr) is Path and expr.source is None:
        if expr.absolute and kind != "document":
            return terms.once(_chain(expr.steps, test, "document"))
        return _chain(expr.steps, test, kind)
    if type(expr) is Union and test is TRUE:
        return any_of([_some(part, TRUE, kind) for part in expr.parts])
    return _any(expr, test)


def _any(expr: Expr, test: Term) -> Term:
    if test is FALSE:
        return FALSE
    return ("once", ("any", _nodes(expr), test)) if _is_fixed(expr) else ("any", _nodes(expr), test)


def _chain(written: tuple[Step, ...], term: Term, kind: str) -> Term:
    steps = normal_steps(written)
    length = 0
    for step in steps:
        if step.axis != "child" and not _is_link(step):
            break
        length += 1
    length = min(length, terms.LONGEST_CHAIN)
    if length < len(steps):
        rest = Path(tuple(steps[length:]))
        if term is TRUE and len(rest.steps) == 1:
            term = ("any", _first(rest, in_any_order=True), TRUE)
        else:
            term = _any(rest, term)
    for index in range(length - 1, -1, -1):
        step = steps[index]
        if term is FALSE:
            break
        if step.axis == "child" and not step.predicates:
            term = ("child", step.test, term)
        else:
            term = _link(step, term, steps[index - 1].test.kind if index else kind)
    return term


def _is_link(step: Step) -> bool:
    """Whether trying the step's nodes one by one is sure to visit none of them twice over."""
    if step.axis in ("child", "attribute", "self"):
        return True
    searches = step.axis in _SEARCHES or step.axis.startswith("descendant")
    return searches and not counts_positions(step)


def _link(step: Step, term: Term, kind: str) -> Term:
    axis, test = step.axis, step.test
    if step.predicates:
        if counts_positions(step):
            return ("any", ("path", HERE, *_steps(step)), term)
        inner = kind if axis == "self" and test == ANY_NODE else test.kind
        term = all_of([*[condition(predicate, inner) for predicate in step.predicates], term])
        if term is FALSE:
            return FALSE
    if axis == "child" or axis == "attribute":
        return ("child", test, term) if axis == "child" or test.kind == axis else FALSE
    if axis == "descendant" or (axis, kind, test.kind) == (
        "descendant-or-self",
        "document",
        "element",
    ):
        return ("deep", ("child", test, term))
    if axis in _SEARCHES:
        return (_SEARCHES[axis], test, term)
    if test != ANY_NODE and (axis != "self" or test != (kind, None, None)):
        term = ("self", test, term)
    return term if axis == "self" else terms.deep(term)


class _Subject(NamedTuple):
    """A string that is the value of the first of `nodes`, seen through a view."""

    nodes: Expr
    view: int = 0


def _subject(expr: Expr) -> _Subject | None:
    if expr.type == "node-set":
        return _Subject(expr)
    if not isinstance(expr, Call) or (expr.name != "string" and expr.name not in VIEWS):
        return None
    inner, view = _subject(expr.args[0]), VIEWS.get(expr.name, 0)
    if inner is None or (view > _NORMALIZED and inner.view > _NORMALIZED):
        return None
    return _Subject(inner.nodes, inner.view | view)


def _first_passes(expr: Expr, test: Term, if_none: bool, kind: str) -> Term:
    if if_none:
        return negated(_first_passes(expr, negated(test), False, kind))
    if isinstance(expr, Path) and expr.source is None and all(map(_reaches_one, expr.steps)):
        return _some(expr, test, kind)
    return FALSE if test is FALSE else ("any", _first(expr), test)


def _reaches_one(step: Step) -> bool:
    return step.axis == "self" or (step.axis == "attribute" and None not in step.test)


def _comparison(op: str, left: Expr, right: Expr, kind: str) -> Term:
    if type(left) is Sequence or (type(left) in _CONSTANTS and not _is_text(op, right)):
        op, left, right = _MIRRORED[op], right, left
    if isinstance(right, _CONSTANTS):
        if left.type == "node-set":
            return _some(left, _value_test(op, right), kind)
        if left.type != "boolean" and left.type != "date":
            return _against_constants(op, left, (right,), kind)
    if isinstance(right, Sequence):
        if left.type == "node-set":
            return _some(left, any_of([_value_test(op, part) for part in right.parts]), kind)
        return _against_constants(op, left, right.parts, kind)
    if "date" in (left.type, right.type):
        return _dates(op, left, right, kind)
    if "boolean" in (left.type, right.type):
        return _booleans(op, left, right, kind)
    if op not in ("=", "!="):
        low, high = ("least", "greatest") if op[0] == "<" else ("greatest", "least")
        return ("numbers", RELATIONS[op], _extreme(low, left), _extreme(high, right))
    if "node-set" in (left.type, right.type):
        return _join(op, left, right)
    if "number" in (left.type, right.type):
        return ("numbers", RELATIONS[op], number(left), number(right))
    return ("texts", RELATIONS[op], string(left), string(right))


def _is_text(op: str, expr: Expr) -> bool:
    return isinstance(expr, Sequence) or (isinstance(expr, String) and _as_number(op, expr) is None)


def _as_number(op: str, constant: String | Number) -> float | None:
    """The constant's number, or None if the comparison is one of strings."""
    if isinstance(constant, Number):
        return constant.value
    if op == "=" or op == "!=" or math.isnan(value := number_of(constant.value)):
        return None
    return value


def _value_test(op: str, constant: String | Number, view: int = 0) -> Term:
    value = _as_number(op, constant)
    if value is None:
        return terms.text_test(op, str(constant.value), view)
    return terms.number_test(op, value)


def _against_constants(
    op: str, left: Expr, constants: tuple[String | Number, ...], kind: str
) -> Term:
    """`left` is a string or a number, and the constants are all of one type."""
    first = constants[0]
    if left.type == "string" and isinstance(first, String) and _as_number(op, first) is None:
        if (subject := _subject(left)) is None:
            return ("texts", RELATIONS[op], string(left), *map(string, constants))
        if_none = any(terms.holds_for_no_text(op, str(each.value)) for each in constants)
        test = any_of([_value_test(op, each, subject.view) for each in constants])
        return _first_passes(subject.nodes, test, if_none, kind)
    values = [
        each.value if isinstance(each, Number) else number_of(each.value) for each in constants
    ]
    subject = _subject(left.args[0] if isinstance(left, Call) and left.name == "number" else left)
    if subject is None or subject.view > _NORMALIZED:
        return ("numbers", RELATIONS[op], number(left), *[("number", value) for value in values])
    test = any_of([terms.number_test(op, value) for value in values])
    return _first_passes(subject.nodes, test, op == "!=", kind)


def _dates(op: str, left: Expr, right: Expr, kind: str) -> Term:
    sides = [
        (READINGS[side.name], side.args[0])
        if isinstance(side, Call) and side.type == "date"
        else (READINGS["moment"], side)
        for side in (left, right)
    ]
    if isinstance(sides[0][1], String):
        op, sides = _MIRRORED[op], sides[::-1]
    (reading, text), (other_reading, other) = sides
    subject = _subject(text)
    if subject and subject.view <= _NORMALIZED and isinstance(other, String):
        test = terms.number_test(op, number_of(other.value, other_reading), reading)
        return _first_passes(subject.nodes, test, False, kind)
    moments = [("read", reading, string(text)) for reading, text in sides]
    return ("numbers", RELATIONS[op] | terms.STRICT, *moments)


def _booleans(op: str, left: Expr, right: Expr, kind: str) -> Term:
    if op in ("=", "!="):
        one, other = condition(left, kind), condition(right, kind)
        if one is TRUE or one is FALSE:
            one, other = other, one
        if other is TRUE or other is FALSE:
            return one if (other is TRUE) == (op == "=") else negated(one)
        return ("numbers", RELATIONS[op], ("bit", one), ("bit", other))
    sides = [
        ("bit", condition(side, kind)) if side.type == "node-set" else number(side)
        for side in (left, right)
    ]
    return ("numbers", RELATIONS[op], *sides)


def _extreme(name: str, expr: Expr) -> Term:
    """Some a < some b exactly if the least a < the greatest b."""
    return _aggregate(name, expr) if expr.type == "node-set" else number(expr)


def _aggregate(name: str, expr: Expr) -> Term:
    term = (*_AGGREGATES.get(name, (name,)), _nodes(expr))
    return ("once", term) if _is_fixed(expr) else term


def _join(op: str, left: Expr, right: Expr) -> Term:
    if right.type != "node-set" or (left.type == "node-set" and _is_fixed(left)):
        left, right = right, left
    if left.type == "node-set":
        return ("join", RELATIONS[op], nodes(left), nodes(right))
    if left.type == "number":
        return ("join", RELATIONS[op] | terms.OF_NUMBER, number(left), nodes(right))
    return ("join", RELATIONS[op] | terms.OF_TEXT, string(left), nodes(right))


def _is_fixed(expr: Expr) -> bool:
    """Whether a node-set is the same at every context node."""
    if isinstance(expr, Union):
        return all(map(_is_fixed, expr.parts))
    if isinstance(expr, (Path, Filtered)) and expr.source is not None:
        return _is_fixed(expr.source)
    return isinstance(expr, Path) and expr.absolute


def nodes(expr: Expr) -> Term:
    return ("once", _nodes(expr)) if _is_fixed(expr) else _nodes(expr)


def _nodes(expr: Expr) -> Term:
    if isinstance(expr, Union):
        return ("union", *map(nodes, expr.parts))
    if isinstance(expr, Filtered):
        return ("path", _nodes(expr.source), *_steps(Step("whole", ANY_NODE, expr.predicates)))
    if isinstance(expr, Call):
        (arg,) = expr.args
        return ("id", 1, nodes(arg)) if arg.type == "node-set" else ("id", 0, string(arg))
    assert isinstance(expr, Path)
    source = _nodes(expr.source) if expr.source else ROOT if expr.absolute else HERE
    steps = [term for step in normal_steps(expr.steps) for term in _steps(step)]
    return ("path", source, *steps) if steps else source


def _steps(step: Step) -> list[Term]:
    axis, predicates = terms.STEP_AXES.index(step.axis), step.predicates
    if step.axis == "self" and step.test == ANY_NODE and not predicates:
        return []
    nth = nth_of(predicates[0]) if predicates else 0
    tests = [_predicate(predicate, step.test) for predicate in predicates[bool(nth) :]]
    if axis == terms.WHOLE or not tests or counts_positions(step):
        return [("step", axis, step.test, nth, *tests)]
    return [("step", axis, step.test, 0), ("step", terms.WHOLE, ANY_NODE, 0, *tests)]


def _predicate(expr: Expr, test: NodeTest) -> Term:
    if expr.type == "number":
        return ("numbers", RELATIONS["="], ("position",), number(expr))
    return condition(expr, test.kind)


def _first(expr: Expr, in_any_order: bool = False) -> Term:
    """The first node of a node-set, or with `in_any_order` the one that is quickest to find."""
    match term := _nodes(expr):
        case ("here" | "root",):
            return term
        case ("path", ("here",), ("step", axis, test, 0)) if (
            in_any_order or terms.STEP_AXES[axis] not in _BACKWARDS
        ):
            return ("path", HERE, ("step", axis, test, 1))
    term = ("path", term, ("step", terms.WHOLE, ANY_NODE, 1))
    return ("once", term) if _is_fixed(expr) else term


def number(expr: Expr) -> Term:
    if isinstance(expr, Number):
        return ("number", expr.value)
    if isinstance(expr, Arithmetic):
        first, *rest = map(number, expr.parts)
        signs = map(_OPERATORS.index, expr.ops)
        return ("fold", first, *[("term", *each) for each in zip(signs, rest, strict=True)])
    if expr.type == "boolean":
        return ("bit", condition(expr, "node"))
    if expr.type != "number":
        return ("read", terms.AS_NUMBER, string(expr))
    assert isinstance(expr, Call)
    if expr.name in _AGGREGATES:
        return _aggregate(expr.name, expr.args[0])
    if expr.name == "number":
        return number(expr.args[0])
    return (expr.name, *map(string if expr.name == "string-length" else number, expr.args))


def string(expr: Expr) -> Term:
    if isinstance(expr, String):
        return ("literal", expr.value)
    if expr.type == "node-set":
        return ("value", _first(expr))
    if expr.type == "number":
        return ("digits", number(expr))
    if expr.type == "boolean":
        return ("truth", condition(expr, "node"))
    assert isinstance(expr, Call)
    name, (first, *rest) = expr.name, expr.args
    if name == "string":
        return string(first)
    if name in VIEWS:
        return ("view", VIEWS[name], string(first))
    if name in ("name", "local-name", "namespace-uri"):
        return (name, _first(first))
    return (name, string(first), *map(number if name == "substring" else string, rest))

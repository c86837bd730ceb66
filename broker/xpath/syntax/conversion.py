"""Between the classes of tree.py and the kernel's expressions as written.

The kernel takes a node as `(op, at, details, operands)`. `op` is a name from expr.h, and the
details depend on the op: see broker/xpath/forms.pxi.
"""

import math
import re
from typing import Any

from broker.xpath.syntax.tree import (
    AXES,
    SELF,
    And,
    Arithmetic,
    Call,
    Compare,
    Expr,
    Filtered,
    Number,
    Or,
    Other,
    Path,
    Sequence,
    String,
    Type,
    Union,
)

Node = tuple[str, int, tuple[Any, ...], list["Node"]]

_FUNCTIONS = "http://www.w3.org/2005/xpath-functions"
_NUMBER = re.compile(r"[0-9]*\.?[0-9]*([eE][-+]?[0-9]+)?")
# A comparison is the set of the orders for which it holds: less, same, greater and unordered.
_COMPARISONS = {"<": 1, "=": 2, "<=": 3, ">": 4, ">=": 6, "!=": 13}
SIGNS = {code: sign for sign, code in _COMPARISONS.items()}
_OPERATORS = {"+": "+", "-": "-", "*": "*", "div": "/", "idiv": "i", "mod": "%"}
_OPERATOR_NAMES = {code: name for name, code in _OPERATORS.items()}
_CONDITIONS = ("value-comparison", "node-comparison", "some", "every", "instance-of", "castable")
_CONTEXT: Node = ("context-item", 0, (), [])


def number_in(text: str, value: float, at: int) -> Number:
    digits = _NUMBER.match(text, at)
    return Number(value, at, digits[0] if digits else "")


def operation(
    op: str, parts: tuple[Expr, ...], details: tuple[Any, ...], at: int, is_dialect: bool
) -> Expr:
    """Any node but a literal or a path of steps."""
    match op, parts:
        case "general-comparison", (left, right):
            return Compare(SIGNS[details[0]], left, right, at)
        case "and" | "or", _:
            return (And if op == "and" else Or)(parts, at)
        case "union", _:
            return Union(parts, at)
        case "filter", (source, *predicates) if source.type == "node-set":
            return Filtered(source, tuple(predicates), at)
        case "arithmetic", _:
            return Arithmetic(tuple([_OPERATOR_NAMES[code] for code in details[0]]), parts, at)
        case "negate", (Number() as number,):
            return Number(-number.value, number.at, number.digits)
        case "sequence", (_, *_):
            constants = tuple([each for each in parts if isinstance(each, String | Number)])
            if len(constants) == len(parts):
                return Sequence(constants, at)
        case "call", _:
            uri, name, type = details
            # In 3.1 an argument that defaults to the context item is not filled in.
            is_whole = bool(parts) or name in ("true", "false", "position", "last")
            if is_dialect or (uri == _FUNCTIONS and is_whole):
                return Call(name, parts, type, at)
    return Other(op, parts, details, _type_of(op, details), at)


def _type_of(op: str, details: tuple[Any, ...]) -> Type:
    if op in _CONDITIONS:
        return "boolean"
    if op == "call" and details[2] != "node-set":
        return details[2]  # type: ignore[no-any-return]
    return "any"


def node_of(expr: Expr, language: str) -> Node:
    def each(parts: tuple[Expr, ...]) -> list[Node]:
        return [node_of(part, language) for part in parts]

    match expr:
        case Path(steps, absolute, source):
            if steps == (SELF,) and not absolute and not source:
                return _CONTEXT
            nodes = [
                node_of(source, language)
                if source
                else ("root", 0, (), [])
                if absolute
                else _CONTEXT
            ]
            for step in steps:
                nodes.append(("step", 0, (AXES.index(step.axis), step.test), each(step.predicates)))
            return ("path", 0, (), nodes) if steps else nodes[0]
        case Filtered(source, predicates):
            return "filter", 0, (), each((source, *predicates))
        case Union(parts) | And(parts) | Or(parts) | Sequence(parts):
            return type(expr).__name__.lower(), 0, (), each(parts)
        case Compare(op, left, right):
            return "general-comparison", 0, (_COMPARISONS[op],), each((left, right))
        case Arithmetic(ops, parts):
            return "arithmetic", 0, ("".join([_OPERATORS[op] for op in ops]),), each(parts)
        case Call(name, args):
            return "call", 0, (_FUNCTIONS, name), each(args)
        case Number(value, _, digits) if digits and language != "1.0":
            exact: Node = ("literal", 0, (digits.encode(),), [])
            return ("negate", 0, (), [exact]) if math.copysign(1, value) < 0 else exact
        case Number(value):
            return "literal", 0, (float(value),), []
        case String(text):
            return "literal", 0, (text,), []
        case Other(op, parts, details):
            return op, 0, details, each(parts)

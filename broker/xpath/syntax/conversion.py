"""Between the classes of tree.py and the kernel's expressions as written.

The kernel gives and takes a node as `(op, at, details, operands)`. `op` is a name from expr.h, `at`
an offset in bytes, and the details depend on the op: see broker/xpath/expression.pxi.
"""

import math
import re
from typing import Any

from broker.xpath.syntax.tree import (
    ANY_NODE,
    AXES,
    And,
    Arithmetic,
    Call,
    Compare,
    Expr,
    Filtered,
    NodeTest,
    Number,
    Or,
    Other,
    Path,
    Sequence,
    Step,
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
_STARTS = ("root", "context-item")
_SELF = Step("self", ANY_NODE)
_CONTEXT: Node = ("context-item", 0, (), [])


def tree_of(node: Node, text: str, language: str) -> Expr:
    """Works from the leaves up, as Python's stack is too small for the deepest expressions."""
    reader, nodes = _Reader(text, language), [node]
    for each in nodes:
        nodes += each[3]
    made: dict[int, Expr] = {}
    for each in reversed(nodes):
        made[id(each)] = reader.expr(each, tuple([made[id(operand)] for operand in each[3]]))
    return made[id(node)]


class _Reader:
    def __init__(self, text: str, language: str) -> None:
        self._text, self._is_dialect = text, language == "1.0"
        self._offsets: list[int] | range = range(len(text) + 1)
        if not text.isascii():
            self._offsets = [at for at, each in enumerate(text) for _ in each.encode()]
            self._offsets.append(len(text))

    def expr(self, node: Node, parts: tuple[Expr, ...]) -> Expr:
        """A step by itself becomes a path of that one step."""
        op, offset, details, operands = node
        at = self._offsets[offset]
        if op == "step":
            return Path(
                (Step(AXES[details[0]], NodeTest(*details[1]), parts, at),), False, None, at
            )
        if op == "path" and all(each[0] == "step" for each in operands[1:]):
            steps = tuple([part.steps[0] for part in parts[1:] if isinstance(part, Path)])
            start = operands[0][0]
            return Path(steps, start == "root", None if start in _STARTS else parts[0], at)
        if op in _STARTS:
            return Path(() if op == "root" else (_SELF,), op == "root", None, at)
        if op == "literal":
            return self._literal(details[0], at)
        known = self._operation(op, parts, details, at)
        return known or Other(op, parts, details, _type_of(op, details), at)

    def _literal(self, value: str | float, at: int) -> Expr:
        if isinstance(value, str):
            return String(value, at)
        digits = _NUMBER.match(self._text, at)
        return Number(value, at, digits[0] if digits else "")

    def _operation(
        self, op: str, parts: tuple[Expr, ...], details: tuple[Any, ...], at: int
    ) -> Expr | None:
        match op, parts:
            case "and" | "or", _:
                return (And if op == "and" else Or)(parts, at)
            case "general-comparison", (left, right):
                return Compare(SIGNS[details[0]], left, right, at)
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
                return Sequence(constants, at) if len(constants) == len(parts) else None
            case "call", _:
                uri, name, type = details
                # In 3.1 an argument that defaults to the context item is not filled in.
                is_whole = bool(parts) or name in ("true", "false", "position", "last")
                if self._is_dialect or (uri == _FUNCTIONS and is_whole):
                    return Call(name, parts, type, at)
        return None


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
            if steps == (_SELF,) and not absolute and not source:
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
        case Number(value) | String(value):
            return "literal", 0, (value,), []
        case Other(op, parts, details):
            return op, 0, details, each(parts)

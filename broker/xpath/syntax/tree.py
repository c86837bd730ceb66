"""An expression as written, for Python code: prefixes resolved, abbreviations written out.

The kernel parses the text, and compiles any such tree. Trees share nodes and are never changed. A
node's `at` is its offset in the text, in characters.
"""

from __future__ import annotations

import typing
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"

Type = typing.Literal["node-set", "string", "number", "boolean", "date", "sequence", "any"]
Kind = typing.Literal[
    "document",
    "element",
    "attribute",
    "text",
    "comment",
    "processing-instruction",
    "namespace",
    "node",
]
AXES = (
    *("child", "attribute", "self", "descendant", "descendant-or-self", "following-sibling"),
    *("following", "namespace", "parent", "ancestor", "ancestor-or-self", "preceding-sibling"),
    "preceding",
)


class NodeTest(NamedTuple):
    """None matches any namespace or any name. A `uri` of "" is no namespace.

    A `uri` that ends in * stands for all that start with the rest.
    """

    kind: Kind
    uri: str | None = None
    local: str | None = None


ANY_NODE = NodeTest("node")


def admits_uri(tested: str | None, uri: str | None) -> bool:
    """Whether the `uri` of a NodeTest admits a namespace."""
    if tested is None or tested == uri:
        return True
    return tested.endswith("*") and uri is not None and uri.startswith(tested[:-1])


@dataclass(slots=True)
class Step:
    """`axis` is spelled as in XPath. `//` is a step of its own: descendant-or-self::node()."""

    axis: str
    test: NodeTest
    predicates: tuple[Expr, ...] = ()
    at: int = field(default=0, compare=False)


SELF = Step("self", ANY_NODE)


@dataclass(slots=True)
class Path:
    """Steps from the nodes of `source`, or else the document node or the context node."""

    steps: tuple[Step, ...]
    absolute: bool = False
    source: Expr | None = None
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "node-set"


@dataclass(slots=True)
class Filtered:
    """`(source)[predicate]`, where positions count through the whole node-set."""

    source: Expr
    predicates: tuple[Expr, ...]
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "node-set"


@dataclass(slots=True)
class Union:
    parts: tuple[Expr, ...]
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "node-set"


@dataclass(slots=True)
class And:
    parts: tuple[Expr, ...]
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "boolean"


@dataclass(slots=True)
class Or:
    parts: tuple[Expr, ...]
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "boolean"


@dataclass(slots=True)
class Compare:
    """`op` is one of = != < <= > >=."""

    op: str
    left: Expr
    right: Expr
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "boolean"


@dataclass(slots=True)
class Arithmetic:
    """`parts[0] ops[0] parts[1] ...` from left to right, with + - * div mod. `-x` is `-1 * x`."""

    ops: tuple[str, ...]
    parts: tuple[Expr, ...]
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "number"


@dataclass(slots=True)
class Call:
    """An argument that defaults to the context node is filled in: `name()` is `name(.)`."""

    name: str
    args: tuple[Expr, ...]
    type: Type
    at: int = field(default=0, compare=False)


@dataclass(slots=True)
class String:
    value: str
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "string"


@dataclass(slots=True)
class Number:
    """`value` includes a minus sign. `digits` is the rest as it was written, if it was."""

    value: float
    at: int = field(default=0, compare=False)
    digits: str = field(default="", compare=False)
    type: ClassVar[Type] = "number"


@dataclass(slots=True)
class Sequence:
    """`('a', 'b')`: constants, and only ever one side of a comparison."""

    parts: tuple[String | Number, ...]
    at: int = field(default=0, compare=False)
    type: ClassVar[Type] = "sequence"


@dataclass(slots=True)
class Other:
    """Whatever only XPath 3.1 has. `op` and `details` are the kernel's: see conversion.py."""

    op: str
    parts: tuple[Expr, ...]
    details: tuple[object, ...]
    type: Type
    at: int = field(default=0, compare=False)


Constant = String | Number
Operation = Union | And | Or | Compare | Arithmetic | Call | Sequence | Other
Expr = Path | Filtered | Operation | Constant


def operands(expr: Expr) -> tuple[Expr, ...]:
    """The expressions directly inside `expr` that share its context node, or all of an Other's."""
    if isinstance(expr, (Path, Filtered)):
        return () if expr.source is None else (expr.source,)
    if isinstance(expr, (String, Number)):
        return ()
    if isinstance(expr, Compare):
        return expr.left, expr.right
    return expr.args if isinstance(expr, Call) else expr.parts


def is_positional(predicate: Expr) -> bool:
    """Whether a predicate's answer depends on a node's position among those of its step."""
    return predicate.type in ("number", "any") or reads_position(predicate)


def reads_position(expr: Expr) -> bool:
    if type(expr) is Call and expr.name in ("position", "last"):
        return True
    return any(map(reads_position, operands(expr)))

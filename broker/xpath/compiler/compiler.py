"""The way from an expression to its term."""

from broker.errors import FilterError
from broker.xpath.compiler import lowering
from broker.xpath.compiler.implied import with_hints
from broker.xpath.compiler.terms import Term
from broker.xpath.syntax.tree import Expr

_TOO_DEEP = "the filter's nesting is too deep to compile"


def filter_term(expr: Expr) -> Term:
    """boolean(expr) at the document node, with the hints from which triggers are chosen."""
    try:
        return with_hints(lowering.condition(expr, "document"))
    except RecursionError:
        raise FilterError(_TOO_DEEP) from None


def value_term(expr: Expr) -> Term:
    """The value of `expr`, of whatever type it has, at any node."""
    try:
        if expr.type == "boolean":
            return lowering.condition(expr, "node")
        if expr.type == "node-set":
            return lowering.nodes(expr)
        return lowering.number(expr) if expr.type == "number" else lowering.string(expr)
    except RecursionError:
        raise FilterError(_TOO_DEEP) from None

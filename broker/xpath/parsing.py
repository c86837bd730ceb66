"""From text in the 1.0 dialect to the tree of syntax/tree.py."""

from collections.abc import Mapping

from broker.limits import DEFAULT_LIMITS, Limits
from broker.xpath.kernel import Expression
from broker.xpath.syntax.tree import Expr


def parse(
    text: str,
    namespaces: Mapping[str, str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    *,
    is_select: bool = False,
) -> Expr:
    """Raises FilterError."""
    return Expression(text, namespaces, limits, "1.0", is_select).tree()

from typing import Any

from broker.matching.xpush.engine import XPush
from broker.xpath.compiler.terms import Term
from broker.xpath.syntax.tree import NodeTest

Skeleton = list[tuple[Any, ...]]

def plan_of(
    engine: XPush, term: Term
) -> tuple[bool, list[tuple[list[NodeTest | None], Term | None]]]: ...
def skeletons(engine: XPush) -> list[Skeleton]: ...

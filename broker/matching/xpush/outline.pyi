from typing import Any

from broker.checks.terms import Term
from broker.xpath.syntax import NodeTest
from broker.xpush.engine import XPush

Skeleton = list[tuple[Any, ...]]

def plan_of(
    engine: XPush, term: Term
) -> tuple[bool, list[tuple[list[NodeTest | None], Term | None]]]: ...
def skeletons(engine: XPush) -> list[Skeleton]: ...

from collections.abc import Callable, Mapping
from typing import Any, Final

from broker.limits import Limits
from broker.xml.tape import Tape
from broker.xpath.evaluator.results import RecordInfo
from broker.xpath.syntax.tree import Expr, NodeTest, Type

def compilations() -> int: ...

class Term:
    op: Final[str]
    operands: Final[tuple[Term, ...]]
    language: Final[str]
    type: Final[Type]
    is_atomic: Final[bool]
    may_be_many: Final[bool]
    may_fail: Final[bool]
    reads_item: Final[bool]
    reads_position: Final[bool]
    reads_record: Final[bool]
    value: Final[str | float | bool | None]
    function: Final[str | None]
    sign: Final[str | None]
    axis: Final[str | None]
    test: Final[NodeTest | None]
    def condition(self, at_document: bool = True) -> tuple[Any, ...]: ...
    def with_operands(self, *operands: Term) -> Term: ...
    def rewritten(self, change: Callable[[Term], Term | None]) -> Term: ...
    def make(self, op: str, *operands: Term) -> Term: ...
    def context(self, like: Term | None = None) -> Term: ...
    def literal(self, value: str | float | bool) -> Term: ...
    def step(self, axis: str, test: NodeTest, *predicates: Term) -> Term: ...

class Expression(Term):
    def __init__(
        self,
        source: str | Expr,
        namespaces: Mapping[str, str] | None = None,
        limits: Limits = ...,
        language: str | None = None,
        is_select: bool = False,
    ) -> None: ...
    @property
    def source(self) -> str | Expr: ...
    def tree(self) -> Expr: ...

class Interner:
    def number(self, term: Term) -> int: ...

class Query:
    def __init__(
        self, expression: Term, limits: Limits = ..., language: str | None = None
    ) -> None: ...
    def evaluate(self, tape: Tape, context: int = 0, record: RecordInfo | None = None) -> Any: ...
    def load(self, tape: Tape, record: RecordInfo | None = None) -> int: ...
    def value_at(self, context: int) -> Any: ...

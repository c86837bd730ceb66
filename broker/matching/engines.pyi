from collections.abc import Callable, Iterable
from typing import Concatenate, ParamSpec, TypeVar

from broker.errors import MessageError
from broker.limits import Limits
from broker.matching.xpush.engine import XPush
from broker.matching.xtrie.decomposition import Row
from broker.xml.reader import Reader
from broker.xpath.compiler.terms import Term

_P = ParamSpec("_P")
_T = TypeVar("_T")

class PartialMatch(list[str]):
    timed_out: list[str]
    def __init__(self, matched: Iterable[str], timed_out: list[str]) -> None: ...

class Engines:
    def __init__(
        self,
        reader: Reader,
        limits: Limits,
        cache_bytes: int,
        triggers: bool,
        early: bool,
        ranks: dict[str, dict[str, int]] | None,
        eager: bool,
    ) -> None: ...
    def __len__(self) -> int: ...
    def __contains__(self, name: object) -> bool: ...
    def add(self, name: str, term: Term) -> None: ...
    def add_ordered(self, name: str, rows: list[Row], gate: Term | None) -> None: ...
    def remove(self, name: str) -> bool: ...
    def match(self, message: bytes) -> list[str]: ...
    def match_batch(self, messages: Iterable[bytes]) -> list[list[str] | MessageError]: ...
    def rehearse(self, message: bytes, is_real: bool) -> None: ...
    def inspect(
        self, function: Callable[Concatenate[XPush, _P], _T], *args: _P.args, **kwargs: _P.kwargs
    ) -> _T: ...
    def stats(self) -> dict[str, float]: ...

from collections.abc import Iterable, Mapping
from typing import Any

from broker.errors import MessageError
from broker.limits import Limits
from broker.matching.outline import FilterPlan, Skeleton
from broker.matching.results import Batch, Message
from broker.xml.content_types import Headers
from broker.xml.reader import Reader
from broker.xpath.syntax.tree import Expr

def compilations() -> int: ...

class CompiledFilter:
    source: str
    namespaces: Mapping[str, str] | None
    ordered: bool
    language: str
    reads_record: bool
    has_branches: bool
    size: int
    def __init__(
        self,
        xpath: str,
        namespaces: Mapping[str, str] | None = None,
        ordered: bool = False,
        language: str | None = None,
        limits: Limits = ...,
    ) -> None: ...
    def tree(self) -> Expr: ...
    def condition(self) -> tuple[Any, ...]: ...

class Setting:
    def __init__(
        self,
        namespaces: Mapping[str, str] | None,
        ordered: bool,
        language: str | None,
        limits: Limits,
        owner: int,
    ) -> None: ...

class Engine:
    def __init__(
        self,
        reader: Reader,
        limits: Limits,
        cache_bytes: int,
        triggers: bool = True,
        early: bool = True,
        eager: bool = False,
    ) -> None: ...
    def __len__(self) -> int: ...
    def add(self, compiled: CompiledFilter, owner: int = 0) -> int: ...
    def add_all(self, xpaths: list[str], settings: list[Setting]) -> list[int]: ...
    def remove(self, number: int) -> None: ...
    def plan(self, compiled: CompiledFilter) -> FilterPlan | None: ...
    def match_records(
        self,
        records: Iterable[Message],
        allowances: Mapping[int, int] | None = None,
        default_allowance: int | None = None,
        use_timestamps: bool = True,
    ) -> Batch: ...
    def stats(self) -> dict[str, float]: ...

class EngineWithIds(Engine):
    def __init__(
        self,
        reader: Reader,
        limits: Limits,
        cache_bytes: int,
        triggers: bool,
        early: bool,
        eager: bool,
        ranks: Mapping[str, Mapping[str, int]] | None,
    ) -> None: ...
    def __contains__(self, id: object) -> bool: ...
    def put(
        self,
        id: str,
        xpath: str,
        namespaces: Mapping[str, str] | None,
        ordered: bool,
        language: str | None,
    ) -> None: ...
    def discard(self, id: str) -> bool: ...
    def match(
        self,
        message: bytes,
        headers: Headers | None,
        key: str | bytes | None,
        topic: str | None,
        timestamp: int | None,
    ) -> list[str]: ...
    def match_batch(self, messages: Iterable[bytes]) -> list[list[str] | MessageError]: ...
    def rehearse(self, message: bytes, is_real: bool) -> None: ...
    def skeletons(self) -> list[Skeleton]: ...

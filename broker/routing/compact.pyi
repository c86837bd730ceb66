from collections.abc import Callable
from typing import Any, Generic, TypeVar

from broker.routing.subscription import Review, SelectKey, Subscription

_T = TypeVar("_T")

class Version(Generic[_T]):
    offset: int
    token: str
    value: _T | None
    new: bool
    bulk: bool
    def __init__(
        self, offset: int, token: str, value: _T | None, new: bool, bulk: bool
    ) -> None: ...

class Profile:
    topic: str
    owner: str | None
    sources: tuple[str, ...] | None
    selection: SelectKey | None
    template: Subscription

class Entry:
    id: str
    profile: Profile
    created: float
    topic: str
    owner: str | None
    sources: tuple[str, ...] | None
    xpath: str
    description: str | None
    number: int
    active: bool
    refused: bool
    review: Review | None
    def copy(self) -> Entry: ...
    def subscription(self) -> Subscription: ...

class EntryPacker:
    def pack(self, subscription: Subscription) -> Entry: ...
    def from_fields(self, id: str, fields: dict[str, Any]) -> Entry: ...

class EntryReader:
    def __init__(
        self, packer: EntryPacker, read: Callable[[str, bytes], tuple[Entry | None, bool, bool]]
    ) -> None: ...
    def __call__(self, id: str, stored: bytes) -> tuple[Entry | None, bool, bool]: ...

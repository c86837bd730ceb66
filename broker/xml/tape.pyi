from typing import NamedTuple

KINDS: tuple[str, ...]

class NodeView(NamedTuple):
    kind: str
    uri: str
    local: str
    prefix: str
    value: str
    parent: int
    end: int
    depth: int
    is_id: bool

class Tape:
    @property
    def generation(self) -> int: ...
    @property
    def reserved_bytes(self) -> int: ...
    @property
    def is_xml_1_1(self) -> bool: ...
    def __len__(self) -> int: ...
    def node(self, index: int) -> NodeView: ...
    def kind_of(self, index: int) -> str: ...
    def declarations(self) -> list[tuple[int, str, str]]: ...

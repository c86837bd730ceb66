from typing import NamedTuple

from broker.xml.tape import Tape

class Cut(NamedTuple):
    end: int
    kept: int
    opened: list[bytes]
    in_cdata: bool
    doctype: bytes
    is_broken: bool

def cut(text: bytes, depth: int, in_cdata: bool, in_prolog: bool) -> Cut: ...
def content_size(tape: Tape) -> int: ...
def narrowed(data: bytes, width: int, low: int) -> bytes: ...

class RootEndFinder:
    def find(self, text: bytes) -> int: ...

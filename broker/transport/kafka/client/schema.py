"""A notation for the fields of Kafka's requests and responses, in all their versions.

Fields are separated by spaces:

    name:TYPE       i8, i16, i32, i64, str, bytes, records or uuid
    name:TYPE[]     an array of that type
    name[ ... ]     an array of structs, with their fields in the brackets
    name:tags       the struct's tagged fields, as bytes by tag
    ...@5  ...@2-4  only in version 5 and later; only in versions 2 to 4
    ...=0           the value when the version lacks the field; otherwise -1, null or empty

A struct is given as a tuple and comes back as a named tuple. A field whose name begins with an
underscore is in neither: it is written with its default, and passed over when read.
"""

import re
from collections import namedtuple
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from broker.transport.kafka.client.records import Field, decode, encode

_TOKEN = re.compile(r"(\w+)(?::(\w+)(\[\])?)?(?:@(\d+)(?:-(\d+))?)?(?:=(\S+))?(\[)?|\]")
# The codec's kind and width, and the default.
_TYPES: dict[str, tuple[str, int, object]] = {
    "i8": ("integer", 1, -1),
    "i16": ("integer", 2, -1),
    "i32": ("integer", 4, -1),
    "i64": ("integer", 8, -1),
    "str": ("string", 2, None),
    "bytes": ("bytes", 4, None),
    "records": ("view", 4, None),
    "uuid": ("uuid", 16, bytes(16)),
    "tags": ("tags", 0, None),
}
NEVER = 1 << 15


@dataclass(frozen=True, slots=True)
class Api:
    """One kind of request. Its versions are flexible from `flexible` on.

    One that is `read_only` may be sent again whatever became of the first copy.
    """

    name: str
    key: int
    versions: range
    request: str
    response: str
    flexible: int = NEVER
    read_only: bool = False

    def best_version(self, offered: Mapping[int, range]) -> int | None:
        theirs = offered.get(self.key, ())
        return next((each for each in reversed(self.versions) if each in theirs), None)


def write(
    fields: str, values: Sequence[object], version: int = 0, flexible: bool = False
) -> list[bytes | bytearray]:
    return encode(_compile(fields, version), values, flexible)


def read(
    fields: str, data: bytes | memoryview, version: int = 0, flexible: bool = False
) -> tuple[Any, int]:
    """Returns the struct and its size."""
    return decode(_compile(fields, version), data, flexible)


@cache
def _compile(fields: str, version: int) -> Field:
    return _struct(_TOKEN.finditer(fields), version)


def _struct(tokens: Iterator[re.Match[str]], version: int) -> Field:
    names, parts = [], []
    for token in tokens:
        name, type_name, is_array, first, last, given, opens = token.groups()
        if name is None:
            break
        present = int(first or 0) <= version <= int(last or NEVER)
        if used := not name.startswith("_"):
            names.append(name)
        if opens:
            parts.append(Field("array", 4, present, used, (), (_struct(tokens, version),), None))
            continue
        kind, width, default = _TYPES[type_name]
        if given:
            default = int(given) if kind == "integer" else given.strip("'")
        if is_array:
            element = Field(kind, width, True, True, None, (), None)
            parts.append(Field("array", 4, present, used, (), (element,), None))
        else:
            parts.append(Field(kind, width, present, used, default, (), None))
    row = namedtuple("Row", names) if names else None
    return Field("struct", 0, True, True, None, tuple(parts), row)

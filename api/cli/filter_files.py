"""Files of filters or subscriptions, as we export them and as any editor saves them.

A file is JSON (an array, or objects one after another) or else lines, each `FILTER` or
`ID<tab>FILTER`. No filter starts with a bracket or a brace, so the first character tells which
where the name does not.
"""

import json
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any, NamedTuple

from api.cli.files import Source

_EXPORTED = (
    "id",
    "xpath",
    "topic",
    "namespaces",
    "ordered",
    "select",
    "sources",
    "owner",
    "language",
    "envelope",
    "format",
    "description",
)
_JSON_NAME = re.compile(r"\.(json|jsonl|ndjson)(\.gz)?$", re.IGNORECASE)
_LINE_END = re.compile(r"\r+\n|[\r\n]")
_ID_AND_FILTER = re.compile(r"([\w.:-]+) *\t\s*(.+)")
_SPACE = re.compile(r"[\s\ufeff]*")


class Entry(NamedTuple):
    place: str
    fields: dict[str, Any]


class Filter(NamedTuple):
    place: str
    xpath: str
    namespaces: dict[str, str]
    ordered: bool | None
    language: str | None = None


def export(subscriptions: Iterable[dict[str, Any]]) -> str:
    """An array with a subscription a line, so that changes to it are easy to compare."""
    lines = (json.dumps(_exported(each), ensure_ascii=False) for each in subscriptions)
    return "[" + ",".join(f"\n  {line}" for line in lines) + "\n]\n"


def _exported(subscription: dict[str, Any]) -> dict[str, Any]:
    """Without the fields that have their default."""
    fields = {name: value for name in _EXPORTED if (value := subscription.get(name))}
    return {name: value for name, value in fields.items() if (name, value) != ("format", "xml")}


def read_entries(source: Source, encoding: str | None = None) -> list[Entry]:
    try:
        text = _decode(source.read(), encoding)
        if text.lstrip().startswith(("[", "{")) or _JSON_NAME.search(str(source)):
            return list(_from_json(text, source))
        return list(_from_lines(text, source))
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def read_filters(source: Source, encoding: str | None = None) -> dict[str, Filter]:
    """By id, with the checks that a broker would make. One with no id is known by its own text."""
    filters: dict[str, Filter] = {}
    for entry in read_entries(source, encoding):
        if fault := _fault_in(fields := entry.fields):
            raise ValueError(f"{entry.place}: {fault}")
        name, namespaces = str(fields.get("id") or fields["xpath"]), fields.get("namespaces")
        found = Filter(
            entry.place,
            fields["xpath"],
            namespaces or {},
            fields.get("ordered"),
            fields.get("language"),
        )
        if filters.setdefault(name, found)[1:] != found[1:]:
            raise ValueError(f"{entry.place}: another filter is called {name!r} already")
    if not filters:
        raise ValueError(f"{source} holds no filter")
    return filters


def _fault_in(fields: dict[str, Any]) -> str | None:
    namespaces = fields.get("namespaces") or {}
    if not isinstance(fields.get("xpath"), str):
        return '"xpath" must be there, as a string'
    if not isinstance(namespaces, dict) or not all(isinstance(u, str) for u in namespaces.values()):
        return '"namespaces" must be an object of prefix to URI'
    if not isinstance(fields.get("ordered", False), bool):
        return '"ordered" must be true or false'
    if fields.get("language") not in (None, "1.0", "3.1"):
        return '"language" must be "1.0" or "3.1", in quotes'
    # Other fields do no harm, unless they were meant to be one of these.
    for name in fields.keys() - _EXPORTED:
        if nearest := get_close_matches(
            name.lower(), ("namespaces", "ordered", "language"), cutoff=0.8
        ):
            return f'there is no field "{name}": write "{nearest[0]}"'
    return None


def _decode(data: bytes, encoding: str | None) -> str:
    # Either kind of file starts with ASCII, so JSON's rule for UTF-16 and -32 serves both.
    encoding = encoding or json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not {error.encoding.upper()} (byte {error.object[error.start]:#x}): "
            "save the file as UTF-8, or name its encoding, as in --encoding cp1252"
        ) from None
    return _LINE_END.sub("\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _from_lines(text: str, source: Source) -> Iterator[Entry]:
    if text.lstrip().startswith("<"):
        raise ValueError("this is XML, where a file of filters is expected")
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip().lstrip("\ufeff")
        if line and not line.startswith("#"):
            named = _ID_AND_FILTER.fullmatch(line)
            fields = {"id": named[1], "xpath": named[2]} if named else {"xpath": line}
            yield Entry(f"{source}, line {number}", fields)


def _from_json(text: str, source: Source) -> Iterator[Entry]:
    for number, item in enumerate(_json_items(text), 1):
        if not isinstance(item, dict):
            raise ValueError(f"subscription {number} is not a JSON object")
        name = f" ({item['id']})" if item.get("id") else ""
        yield Entry(f"{source}, subscription {number}{name}", item)


def _json_items(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    while (position := _skip_space(text, position)) < len(text):
        try:
            value, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise ValueError(f"{place} is not JSON: {error.msg.lower()}") from None
        except RecursionError:
            raise ValueError("the JSON is nested too deeply") from None
        if isinstance(value, dict):
            value = value.get("items", value)
        yield from value if isinstance(value, list) else [value]


def _skip_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position

"""Reads a file of filters or subscriptions, as we export it and as any editor saves it.

A file is JSON, YAML, or else lines, each `FILTER` or `ID<tab>FILTER`. No filter starts as a JSON or
a YAML file does, so the text tells which where the name does not.
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any, NamedTuple

from api.cli.files import Source
from api.cli.rules.content import FIELDS
from api.cli.rules.located import SECTIONS, Located, json_values, yaml_values

_JSON_NAME = re.compile(r"\.(json|jsonl|ndjson)(\.gz)?$", re.IGNORECASE)
_YAML_NAME = re.compile(r"\.ya?ml(\.gz)?$", re.IGNORECASE)
_YAML_START = re.compile(r"(?:\s|#.*+)*+(?:---\s|%YAML|(?:-\s+)?[\w-]+:\s)")
_LINE_END = re.compile(r"\r+\n|[\r\n]")
_ID_AND_FILTER = re.compile(r"([\w.:-]+) *\t\s*(.+)")
_PREFIX = re.compile(r"(?<![\w.-])([\w.-]+):(?!:)")
_FLAGS = ("ordered", "envelope")
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# Beside its sections, a file may have these. The last two are those of a page of the API.
_TOP_LEVEL = ("namespaces", "next", "total")


@dataclass(frozen=True, slots=True)
class Entry:
    """One item of a file. `label` tells it from others on its line."""

    source: Source
    fields: Located
    label: str = ""

    def place(self, field: str | None = None) -> str:
        line = self.fields.lines.get((field or "").partition(".")[0], self.fields.line)
        return f"{self.source}, line {line}{self.label}"

    def error(self, reason: str, field: str | None = None) -> ValueError:
        return ValueError(f"{self.place(field)}: {reason}")

    def check_names(self, known: Collection[str]) -> None:
        for name in self.fields:
            if name not in known:
                nearest = get_close_matches(name.strip().lower(), known, 1)
                advice = f': write "{nearest[0]}"' if nearest else ""
                raise self.error(f'there is no field "{name}"{advice}', name)


@dataclass(slots=True)
class Rules:
    """A kind is None if no file has a section for it."""

    subscriptions: list[Entry] | None = None
    webhooks: list[Entry] | None = None


class Filter(NamedTuple):
    place: str
    xpath: str
    namespaces: dict[str, str]
    ordered: bool | None
    language: str | None = None


def read_rules(sources: Iterable[Source], encoding: str | None = None) -> Rules:
    rules = Rules()
    for source in sources:
        try:
            values, is_yaml = _values(source, _decode(source.read(), encoding))
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from None
        for value in values:
            _add(rules, source, value, is_yaml)
    return rules


def read_filters(source: Source, encoding: str | None = None) -> dict[str, Filter]:
    """By id, with the checks that a broker would make. One with no id is known by its own text."""
    filters: dict[str, Filter] = {}
    for entry in read_rules([source], encoding).subscriptions or ():
        check_filter(entry)
        fields = entry.fields
        name, namespaces = str(fields.get("id") or fields["xpath"]), fields.get("namespaces")
        found = Filter(
            entry.place("xpath"),
            fields["xpath"],
            namespaces or {},
            fields.get("ordered"),
            fields.get("language"),
        )
        if filters.setdefault(name, found)[1:] != found[1:]:
            raise entry.error(f"another filter is called {name!r} already")
    if not filters:
        raise ValueError(f"{source} holds no filter")
    return filters


def check_filter(entry: Entry) -> None:
    fields = entry.fields
    # Other fields do no harm, unless they were meant to be one of these.
    meant = ("xpath", "namespaces", "ordered", "language")
    for name in fields.keys() - FIELDS:
        if nearest := get_close_matches(name.strip().lower(), meant, cutoff=0.8):
            raise entry.error(f'there is no field "{name}": write "{nearest[0]}"', name)
    if not isinstance(fields.get("xpath"), str):
        raise entry.error('"xpath" must be there, as a string', "xpath")
    _namespaces(entry)
    if not isinstance(fields.get("ordered", False), bool):
        raise entry.error('"ordered" must be true or false', "ordered")
    if fields.get("language") not in (None, "1.0", "3.1"):
        raise entry.error('"language" must be "1.0" or "3.1", in quotes', "language")


def _namespaces(entry: Entry) -> dict[str, str]:
    namespaces = entry.fields.get("namespaces") or {}
    if not isinstance(namespaces, dict) or not all(isinstance(u, str) for u in namespaces.values()):
        raise entry.error('"namespaces" must be an object of prefix to URI', "namespaces")
    return dict(namespaces)


def _decode(data: bytes, encoding: str | None) -> str:
    # Every kind of file starts with ASCII, so JSON's rule for UTF-16 and -32 serves them all.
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


def _values(source: Source, text: str) -> tuple[list[Any], bool]:
    """What the file holds, and whether that is YAML."""
    if _YAML_NAME.search(str(source)):
        return yaml_values(text), True
    if text.lstrip().startswith(("[", "{")) or _JSON_NAME.search(str(source)):
        return list(json_values(text)), False
    if _YAML_START.match(text):
        return yaml_values(text), True
    if text.lstrip().startswith("<"):
        raise ValueError("this is XML, where a file of filters is expected")
    return list(_lines(text)), False


def _lines(text: str) -> Iterator[Located]:
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip().lstrip("\ufeff")
        if line and not line.startswith("#"):
            named = _ID_AND_FILTER.fullmatch(line)
            fields = {"id": named[1], "xpath": named[2]} if named else {"xpath": line}
            yield Located.at(number, fields)


def _add(rules: Rules, source: Source, value: Any, is_yaml: bool) -> None:
    shared: dict[str, str] = {}
    if isinstance(value, Located) and not value.keys().isdisjoint(SECTIONS):
        top = Entry(source, value)
        # Names that start with x- are free, for YAML's anchors.
        top.check_names([*SECTIONS, *_TOP_LEVEL, *(n for n in value if n.startswith("x-"))])
        shared = _namespaces(top)
        sections = {name: _section(top, name) for name in SECTIONS if name in value}
    else:
        sections = {"items": value if isinstance(value, list) else [value]}
    for name, items in sections.items():
        kind = "webhook" if name == "webhooks" else "subscription"
        entries = getattr(rules, f"{kind}s") or []
        setattr(rules, f"{kind}s", entries)
        for number, item in enumerate(items, 1):
            if not isinstance(item, Located):
                raise ValueError(f"{source}: {kind} {number} is not an object with fields")
            label = f", {kind} {number}" if len(items) > 1 and not is_yaml else ""
            entry = Entry(source, item, label + (f" ({item['id']})" if item.get("id") else ""))
            if is_yaml:
                _settle_yaml(item)
            if shared and kind == "subscription":
                _share_namespaces(entry, shared)
            entries.append(entry)


def _section(top: Entry, name: str) -> list[Any]:
    items = top.fields[name] or []
    if not isinstance(items, list):
        raise top.error(f'"{name}" must be a list; in YAML each item starts with "- "', name)
    return items


def _settle_yaml(fields: Located) -> None:
    """Its scalars were all read as text, and a block of text ends with a line end."""
    for name, value in list(fields.items()):
        if value is None:
            del fields[name]
        elif name in _FLAGS and isinstance(value, str):
            fields[name] = _TRUTH.get(value.lower(), value)
        elif name == "sources" and isinstance(value, str):
            fields[name] = [value]
        elif isinstance(value, str):
            fields[name] = value.rstrip("\n")


def _share_namespaces(entry: Entry, shared: dict[str, str]) -> None:
    """An item gets only the prefixes that it uses, so that adding one changes no other item."""
    text = f"{entry.fields.get('xpath')} {entry.fields.get('select') or ''}"
    # In `1-p:a` the prefix is p, and in `a-p:b` it is a-p: either is kept.
    names = _PREFIX.findall(text)
    used = {p: uri for p, uri in shared.items() if not p or any(_ends(n, p) for n in names)}
    if merged := used | _namespaces(entry):
        entry.fields["namespaces"] = merged


def _ends(name: str, prefix: str) -> bool:
    return name == prefix or name.endswith(f"-{prefix}")

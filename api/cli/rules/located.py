"""Parses JSON and YAML into plain values whose objects know the lines that they stand on."""

import json
import re
from collections.abc import Iterator
from typing import Any, ClassVar

import yaml

_SPACE = re.compile(r"[\s\ufeff]*")
_SEPARATOR = re.compile(r"[\s,:]*")
_NO_BREAK_SPACE = re.compile(r"^[ -]*+(?:[\w.-]++: *+)?\xa0", re.MULTILINE)
_KEPT_TAGS = {"tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"}
# Objects under these names are located one by one. Any other object is taken as one item.
SECTIONS = ("subscriptions", "webhooks", "items")


class Located(dict[str, Any]):
    """An object, with the line that it starts on and those of its members where they are known."""

    __slots__ = ("line", "lines")

    line: int
    lines: dict[str, int]

    @classmethod
    def at(cls, line: int, members: dict[str, Any]) -> "Located":
        made = cls(members)
        made.line, made.lines = line, {}
        return made


def json_values(text: str) -> Iterator[Any]:
    """The values of a text that holds any number, one after another."""
    reader, position = _JsonReader(text), 0
    try:
        while (position := _after(_SPACE, text, position)) < len(text):
            value, position = reader.top(position)
            yield value
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        reason = error.msg.lower()
        if text.startswith(("//", "/*", "#"), error.pos):
            reason = "it has no comments, as YAML does"
        elif text.startswith(("]", "}"), error.pos) and text[: error.pos].rstrip().endswith(","):
            reason = "remove the comma before this"
        raise ValueError(f"{place} is not JSON: {reason}") from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None


def yaml_values(text: str) -> list[Any]:
    """Each document. Every scalar but null stays text, so `id: 007` and `topic: no` are kept."""
    if found := _NO_BREAK_SPACE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ValueError(f"line {line} has a no-break space where YAML needs a plain one")
    try:
        return [each for each in yaml.load_all(text, _TextLoader) if each is not None]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else "it"
        advice = "put a filter in quotes if it starts with @ or *, or holds ': ' or ' #'"
        if "\\t" in (error.problem or ""):
            advice = "indent with spaces"
        raise ValueError(f"{place} is not YAML: {error.problem} ({advice})") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ValueError(f"line {line} holds a control character") from None
    except RecursionError:
        raise ValueError("the YAML is nested too deeply") from None


def _after(pattern: re.Pattern[str], text: str, position: int) -> int:
    found = pattern.match(text, position)
    return found.end() if found else position


class _JsonReader:
    """Decodes a value whole, which checks it, and then walks its outer levels to count lines."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._decode = json.JSONDecoder().raw_decode
        self._counted, self._line = 0, 1

    def top(self, start: int) -> tuple[Any, int]:
        value, end = self._decode(self._text, start)
        if isinstance(value, list):
            return self._items(start, len(value)), end
        if not isinstance(value, dict):
            return value, end
        located, position = Located.at(self._line_at(start), value), start + 1
        if any(name in value for name in SECTIONS):
            while self._text[position := _after(_SEPARATOR, self._text, position)] != "}":
                name, position = self._decode(self._text, position)
                located.lines[name] = self._line_at(position)
                member_start = _after(_SEPARATOR, self._text, position)
                member, position = self._decode(self._text, member_start)
                if name in SECTIONS and isinstance(member, list):
                    located[name] = self._items(member_start, len(member))
        return located, end

    def _items(self, start: int, count: int) -> list[Any]:
        items, position = [], start + 1
        for _ in range(count):
            position = _after(_SEPARATOR, self._text, position)
            line = self._line_at(position)
            item, position = self._decode(self._text, position)
            items.append(Located.at(line, item) if isinstance(item, dict) else item)
        return items

    def _line_at(self, position: int) -> int:
        self._line += self._text.count("\n", self._counted, position)
        self._counted = position
        return self._line


class _TextLoader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[Any] = {  # type: ignore[misc]
        first: [(tag, pattern) for tag, pattern in resolvers if tag in _KEPT_TAGS]
        for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }
    yaml_constructors: ClassVar[Any] = {
        tag: construct
        for tag, construct in yaml.SafeLoader.yaml_constructors.items()
        if tag is None or tag.endswith((":null", ":str", ":seq"))
    }

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise ValueError(f"line {line}: a name must be text")
            if key.value in seen:
                raise ValueError(f"line {line}: {key.value!r} is there twice; is a '-' missing?")
            seen.add(key.value)
        return node

    def construct_located(self, node: yaml.MappingNode) -> Located:
        members = self.construct_mapping(node, deep=True)
        named = {"" if name is None else str(name): value for name, value in members.items()}
        located = Located.at(node.start_mark.line + 1, named)
        located.lines = {key.value: key.start_mark.line + 1 for key, _ in node.value}
        return located


_TextLoader.add_constructor("tag:yaml.org,2002:map", _TextLoader.construct_located)

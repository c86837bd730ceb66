"""What a DTD says of the order and the nesting of elements, by their local names."""

from collections import deque
from typing import Any
from xml.parsers import expat

_REPEATS = (expat.model.XML_CQUANT_REP, expat.model.XML_CQUANT_PLUS)
# expat's content model: (type, quantifier, name, children).
_Model = tuple[int, int, str | None, tuple[Any, ...]]


class Dtd:
    """`ranks[parent][child]`: a child comes before its siblings of higher rank."""

    def __init__(self, text: str) -> None:
        self.ranks: dict[str, dict[str, int]] = {}
        self._children: dict[str, list[str]] = {}
        for name, model in _declarations(text):
            places: dict[str, set[int]] = {}
            _rank(model, 0, False, places)
            self._children[_local(name)] = list(places)
            self.ranks[_local(name)] = {
                child: min(ranks) for child, ranks in places.items() if len(ranks) == 1
            }
        nested = {child for children in self._children.values() for child in children}
        self._children[""] = [name for name in self.ranks if name not in nested] or [*self.ranks]

    def between(self, ancestor: str, name: str) -> list[str]:
        """The fewest elements that can lead from one down to another; "" is the document."""
        ways: dict[str, list[str]] = {ancestor: []}
        waiting = deque(ways)
        while waiting:
            parent = waiting.popleft()
            for child in self.children(parent):
                if child == name:
                    return ways[parent]
                if child not in ways:
                    ways[child] = [*ways[parent], child]
                    waiting.append(child)
        return []

    def children(self, parent: str) -> list[str]:
        return self._children.get(parent, [])


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _declarations(text: str) -> list[tuple[str, _Model]]:
    """Reads `text` as an external subset. expat itself opens nothing, whatever the text names."""
    declarations: list[tuple[str, _Model]] = []
    unread = [text.removeprefix("\ufeff")]
    parser = expat.ParserCreate()

    def read_subset(context: str | None, *_: str | None) -> int:
        parser.ExternalEntityParserCreate(context).Parse(unread.pop() if unread else "", True)
        return 1

    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)
    parser.ElementDeclHandler = lambda name, model: declarations.append((name, model))
    parser.ExternalEntityRefHandler = read_subset
    try:
        parser.Parse('<!DOCTYPE a SYSTEM "dtd"><a/>', True)
    except expat.ExpatError as error:
        raise ValueError(f"dtd must be the text of a DTD: {error}") from None
    if not declarations:
        raise ValueError("dtd must be the text of a DTD, and this declares no element")
    return declarations


def _rank(model: _Model, first: int, repeats: bool, places: dict[str, set[int]]) -> int:
    """Note the ranks of the model's names, from `first` on, and return the next free rank."""
    kind, quantifier, name, parts = model
    if name is not None:
        places.setdefault(_local(name), set()).add(first)
        return first + 1
    repeats = repeats or quantifier in _REPEATS
    in_turn = kind == expat.model.XML_CTYPE_SEQ and not repeats
    free = first
    for part in parts:
        free = max(free, _rank(part, free if in_turn else first, repeats, places))
    return free

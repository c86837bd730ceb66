"""What a corpus holds: its values with their paths, how common each is, and its elements' order."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, islice, pairwise
from typing import NamedTuple

from lxml import etree

from benchmarks.corpora import Corpus
from benchmarks.measuring import parse

XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace"
LONGEST_VALUE = 80
# Of each message, so that a corpus of large ones still fits in memory.
MOST_LEAVES = 500
# Every engine reads these alike.
_NUMBER = re.compile(r"-?[0-9]{1,12}(\.[0-9]+)?")

# A name, and a number that tells the node from its siblings of that name.
Step = tuple[str, int]


class Leaf(NamedTuple):
    """An attribute, or an element that holds only text."""

    steps: tuple[Step, ...]
    path: str
    value: str

    @property
    def is_number(self) -> bool:
        return _NUMBER.fullmatch(self.value) is not None


class Survey:
    """`leaves[i]` are message i's values that fit a literal, and `texts[i]` its longer ones."""

    def __init__(self, corpus: Corpus) -> None:
        self.corpus = corpus
        self.leaves: list[list[Leaf]] = []
        self.texts: list[list[Leaf]] = []
        self.values = defaultdict[str, list[str]](list)
        self._holders = Counter[tuple[str, str]]()
        self._prefixes = {XML_NAMESPACE: "xml"}
        self._names: dict[str, str] = {}
        for message in corpus.messages:
            self._add(parse(message))

    @property
    def namespaces(self) -> dict[str, str]:
        return {prefix: uri for uri, prefix in self._prefixes.items() if prefix != "xml"}

    def holders(self, leaf: Leaf) -> int:
        """How many messages have this value at this path."""
        return self._holders[leaf.path, leaf.value]

    def _add(self, root: etree._Element) -> None:
        leaves, texts = [], []
        for leaf in islice(self._walk(root), MOST_LEAVES):
            fits = len(leaf.value) <= LONGEST_VALUE and not (
                "'" in leaf.value and '"' in leaf.value
            )
            (leaves if fits else texts).append(leaf)
        name = self._name(root.tag)
        self.leaves.append(leaves or [Leaf(((name, 0),), f"/{name}", "")])
        self.texts.append(texts)
        self._holders.update({(leaf.path, leaf.value) for leaf in self.leaves[-1]})
        for leaf in self.leaves[-1]:
            self.values[leaf.path].append(leaf.value)

    def _walk(self, root: etree._Element) -> Iterator[Leaf]:
        serials = count()
        waiting: list[tuple[etree._Element, tuple[Step, ...], str]] = [(root, (), "")]
        for element, above, path in waiting:
            name = self._name(element.tag)
            steps, path = (*above, (name, next(serials))), f"{path}/{name}"
            for key, value in element.items():
                name = f"@{self._name(key)}"
                yield Leaf((*steps, (name, 0)), f"{path}/{name}", value)
            if len(element):
                waiting += [(child, steps, path) for child in element.iterchildren("*")]
            elif element.text and element.text.strip():
                yield Leaf(steps, path, element.text)

    def _name(self, tag: str) -> str:
        if tag not in self._names:
            name = etree.QName(tag)
            if name.namespace:
                prefix = self._prefixes.setdefault(name.namespace, f"n{len(self._prefixes)}")
                self._names[tag] = f"{prefix}:{name.localname}"
            else:
                self._names[tag] = tag
        return self._names[tag]


def inferred_dtd(messages: list[bytes]) -> str:
    """A DTD that says in which order these messages keep each element's children."""
    followers = defaultdict[str, dict[str, set[str]]](dict)
    for message in messages:
        for parent in parse(message).iter("*"):
            names = [etree.QName(child).localname for child in parent.iterchildren("*")]
            after = followers[etree.QName(parent).localname]
            for name, following in pairwise([*names, *names[-1:]]):
                after.setdefault(name, {name}).add(following)
    return "\n".join(f"<!ELEMENT {name} {_model(after)}>" for name, after in followers.items())


def _model(after: dict[str, set[str]]) -> str:
    """Children that can each follow the other share a group; earlier groups have more followers."""
    for between in after:
        for followers in after.values():
            if between in followers:
                followers |= after[between]
    groups = defaultdict[frozenset[str], list[str]](list)
    for name in sorted(after, key=lambda name: (-len(after[name]), name)):
        groups[frozenset(after[name])].append(name)
    sequence = ", ".join(f"({' | '.join(group)})*" for group in groups.values())
    return f"({sequence})" if groups else "(#PCDATA)"

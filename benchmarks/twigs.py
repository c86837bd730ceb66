"""Workloads for ordered filters: recursive documents, event logs, and filters on any corpus.

The documents and filters follow the XTrie paper's: some 120 names, 100 elements a document, and a
chance of 0.1 each that a step is a wildcard or a descendant. Its filters were single paths; these
branch, as there is no order without. Each comes with the plain XPath that means the same.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lxml import etree

from benchmarks.measuring import parse

NAMES = 120
ELEMENTS = 100
WILDCARDS = DESCENDANTS = 0.1
PATIENCE = 20_000  # Repeats in a row, after which a corpus is taken to have no more filters.


class Filter(NamedTuple):
    ordered: str
    by_siblings: str


def documents(count: int) -> list[bytes]:
    rng = random.Random(1)
    children = [rng.sample(range(1, NAMES), rng.randint(2, 8)) for _ in range(NAMES)]

    def element(name: int, size: int) -> str:
        parts, left = [], size - 1
        while left:
            share = rng.randint(1, min(left, max(1, size // 2)))
            parts.append(element(rng.choice(children[name]), share))
            left -= share
        return f"<e{name}>{''.join(parts) or rng.randrange(10**6)}</e{name}>"

    sizes = (rng.randint(ELEMENTS // 2, ELEMENTS * 3 // 2) for _ in range(count))
    return [element(0, size).encode() for size in sizes]


def logs(count: int, people: int, approvals: int = 10) -> list[bytes]:
    """Half of a log's approvals come after its shipment."""
    rng = random.Random(1)

    def half() -> str:
        return "".join(
            f'<approval by="p{rng.randrange(people)}"><note>{rng.random()}</note></approval>'
            for _ in range(approvals // 2)
        )

    return [f"<log>{half()}<shipment/>{half()}</log>".encode() for _ in range(count)]


def log_filter(person: int) -> Filter:
    approval = f"approval[@by = 'p{person}']"
    return Filter(f"/log[{approval}][shipment]", f"/log/{approval}/following-sibling::shipment")


class Outline:
    """Which names stand within which in some messages, and random filters that respect that."""

    def __init__(self, messages: Iterable[bytes]) -> None:
        self.namespaces: dict[str, str] = {}
        self._rng = random.Random(2)
        seen: dict[str, set[str]] = defaultdict(set)
        for message in messages:
            root = parse(message)
            seen[""].add(self._name(root))
            for element in root.iter("*"):
                seen[self._name(element)].update(map(self._name, element.iterchildren("*")))
        self._children = {name: sorted(names) for name, names in seen.items()}

    def filters(self) -> Iterator[Filter]:
        """All different, and each with at least one step that has two branches."""
        seen, repeats = set(), 0
        while repeats < PATIENCE:
            found = self._path("", self._rng.randint(5, 10))
            repeats += 1
            if "following-sibling" in found.by_siblings and found.ordered not in seen:
                seen.add(found.ordered)
                repeats = 0
                yield found

    def _name(self, element: etree._Element) -> str:
        name = etree.QName(element)
        if not name.namespace:
            return name.localname
        prefixes = {uri: prefix for prefix, uri in self.namespaces.items()}
        prefix = prefixes.get(name.namespace, f"n{len(prefixes)}")
        self.namespaces[prefix] = name.namespace
        return f"{prefix}:{name.localname}"

    def _path(self, parent: str, size: int) -> Filter:
        """So many steps or fewer, from a slash on."""
        name, slash = self._rng.choice(self._children[parent]), "/"
        if self._rng.random() < DESCENDANTS:
            slash = "//"
            while self._children[name] and self._rng.random() < 0.6:
                name = self._rng.choice(self._children[name])
        step = self._step(name, size)
        return Filter(slash + step.ordered, slash + step.by_siblings)

    def _step(self, name: str, size: int) -> Filter:
        test = "*" if self._rng.random() < WILDCARDS else name
        if size == 1 or not self._children[name]:
            return Filter(test, test)
        if size == 2 or self._rng.random() < 0.65:
            onward = self._path(name, size - 1)
            return Filter(test + onward.ordered, f"{test}[.{onward.by_siblings}]")
        cuts = sorted(self._rng.sample(range(1, size - 1), min(size - 2, self._rng.randint(1, 2))))
        branches = [
            self._step(self._rng.choice(self._children[name]), stop - start)
            for start, stop in zip([0, *cuts], [*cuts, size - 1], strict=True)
        ]
        in_turn = "/following-sibling::".join(branch.by_siblings for branch in branches)
        predicates = "".join(f"[{branch.ordered}]" for branch in branches)
        return Filter(test + predicates, f"{test}[{in_turn}]")

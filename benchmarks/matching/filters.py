"""Seeded workloads of distinct XPath 1.0 filters, drawn from whatever the messages are.

Filter i is drawn from message i, round and round, and mostly holds on it. But for `ranges`, each
filter has a key: a rare value that no other filter has as its key, like a subscriber's own account.
When a message has none left, the key is a value that no message has. The other tests take any
values, however common, and one in ten takes another message's.
"""

import random
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from benchmarks.corpora import CorpusError
from benchmarks.matching.survey import Leaf, Step, Survey

KINDS = ("single", "bushy", "mixed", "ranges")
RARE = 0.001  # Of the messages.
FOREIGN = 0.1
WINDOW_VALUES = 2  # How many of its path's other values a window may reach over, on each side.

_WORD = re.compile(r"\w{5,40}")
Spelling = Callable[[list[str]], str]


@dataclass(frozen=True)
class Filters:
    xpaths: list[str]
    namespaces: dict[str, str]
    language: str = "1.0"

    def __len__(self) -> int:
        return len(self.xpaths)

    def first(self, count: int) -> "Filters":
        return Filters(self.xpaths[:count], self.namespaces, self.language)


class _Test(NamedTuple):
    steps: tuple[Step, ...]
    suffix: str  # What follows the path.
    negated: bool = False


def draw(survey: Survey, kind: str, count: int) -> Filters:
    make = getattr(_Drawing(survey, kind), kind)
    return Filters([make(at % len(survey.leaves)) for at in range(count)], survey.namespaces)


class _Drawing:
    """Has a method for each kind, which takes a message's number."""

    def __init__(self, survey: Survey, seed: str) -> None:
        self.survey = survey
        self.chance = random.Random(seed)
        self.taken: set[tuple[str, str]] = set()
        self.made_up = 0

    def single(self, at: int) -> str:
        """1.15 equalities."""
        others = self.others(at, int(self.chance.random() < 0.15))
        return self.join([_equal(leaf) for leaf in (self.key(at), *others)])

    def bushy(self, at: int) -> str:
        """10.45 equalities and open ranges."""
        others = self.others(at, self.chance.randint(6, 12) + (self.chance.random() < 0.45))
        return self.join([_equal(self.key(at)), *map(self.comparison, others)])

    def mixed(self, at: int) -> str:
        """1 to 5 tests, with `//`, `*`, `contains`, `starts-with`, ranges, `not` and `or`."""
        count = self.chance.randint(1, 5)
        has_or = count > 1 and self.chance.random() < 0.2
        tests = [self.any_test(at, leaf) for leaf in self.others(at, count - 1 - has_or)]
        xpath = self.join([self.string_test(self.key(at)), *tests], self.loosely)
        if has_or:
            return f"{xpath} or {self.join([_equal(self.key(at))], self.loosely)}"
        return xpath

    def ranges(self, at: int) -> str:
        """Two numeric windows, or one if the message has only one number."""
        leaves = self.numbers[at] or self.chance.choice(self.messages_with_numbers)
        return self.join([*map(self.window, self.chance.sample(leaves, min(2, len(leaves))))])

    def key(self, at: int) -> Leaf:
        for leaf in self.untried[at]:
            if (leaf.path, leaf.value) not in self.taken:
                self.taken.add((leaf.path, leaf.value))
                return leaf
        self.made_up += 1
        leaf = self.chance.choice(self.rare[at])
        return Leaf(leaf.steps, leaf.path, f"{leaf.value}~{self.made_up}")

    def others(self, at: int, count: int) -> list[Leaf]:
        leaves = self.survey.leaves[at]
        chosen = self.chance.sample(leaves, min(count, len(leaves)))
        chosen += self.chance.choices(leaves, k=count - len(chosen))
        return [self.foreign(leaf) if self.chance.random() < FOREIGN else leaf for leaf in chosen]

    def foreign(self, leaf: Leaf) -> Leaf:
        return leaf._replace(value=self.chance.choice(self.survey.values[leaf.path]))

    def comparison(self, leaf: Leaf) -> _Test:
        if not leaf.is_number:
            return _equal(leaf)
        number = float(leaf.value)
        slack = (abs(number) + 1) * self.chance.random() / 2
        sign, bound = self.chance.choice(((">", number - slack), ("<", number + slack)))
        return _Test(leaf.steps, f" {sign} {bound:.3f}")

    def string_test(self, leaf: Leaf) -> _Test:
        """Of nearly all of a value, so that a key stays rare."""
        function = self.chance.choice(("contains", "starts-with", None, None))
        if function is None or len(leaf.value) < 8:
            return _equal(leaf)
        part = leaf.value[1:] if function == "contains" else leaf.value
        return _Test(leaf.steps, f"[{function}(., {_literal(part)})]")

    def any_test(self, at: int, leaf: Leaf) -> _Test:
        roll = self.chance.random()
        if roll < 0.15:
            return _equal(self.foreign(leaf))._replace(negated=True)
        if roll < 0.3 and self.survey.texts[at]:
            text = self.chance.choice(self.survey.texts[at])
            if words := _WORD.findall(text.value):
                return _Test(text.steps, f"[contains(., '{self.chance.choice(words)}')]")
        return self.comparison(leaf) if leaf.is_number else self.string_test(leaf)

    def window(self, leaf: Leaf) -> _Test:
        number, scale = float(leaf.value), self.scales[leaf.path]
        at = bisect_left(scale, number)
        below = number - scale[max(at - WINDOW_VALUES, 0)]
        above = scale[min(at + WINDOW_VALUES, len(scale) - 1)] - number
        low = number - (below or 1) * self.chance.random()
        high = number + (above or 1) * self.chance.random()
        return _Test(leaf.steps, f"[. >= {low:.8f} and . <= {high:.8f}]")

    @cached_property
    def rare(self) -> list[list[Leaf]]:
        """Each message's rare values, or else its rarest, shuffled."""
        rare, holders = [], self.survey.holders
        for leaves in self.survey.leaves:
            most = max(RARE * len(self.survey.leaves), min(map(holders, leaves)))
            rare.append([leaf for leaf in leaves if holders(leaf) <= most])
            self.chance.shuffle(rare[-1])
        return rare

    @cached_property
    def untried(self) -> list[Iterator[Leaf]]:
        return list(map(iter, self.rare))

    @cached_property
    def numbers(self) -> list[list[Leaf]]:
        """The four rarest of each message."""
        return [
            sorted((leaf for leaf in leaves if leaf.is_number), key=self.survey.holders)[:4]
            for leaves in self.survey.leaves
        ]

    @cached_property
    def messages_with_numbers(self) -> list[list[Leaf]]:
        if not any(self.numbers):
            raise CorpusError(f"{self.survey.corpus.name} has no numbers to draw ranges from")
        return [leaves for leaves in self.numbers if leaves]

    @cached_property
    def scales(self) -> dict[str, list[float]]:
        scales: dict[str, set[float]] = {}
        for leaves in self.survey.leaves:
            for leaf in leaves:
                if leaf.is_number:
                    scales.setdefault(leaf.path, set()).add(float(leaf.value))
        return {path: sorted(numbers) for path, numbers in scales.items()}

    def loosely(self, names: list[str]) -> str:
        """The path, perhaps with `*` for one of its inner steps or `//` for some."""
        roll, inner = self.chance.random(), range(1, len(names) - 1)
        if inner and roll < 0.15:
            names[self.chance.choice(inner)] = "*"
        elif inner and roll < 0.5:
            names[1 : self.chance.choice(inner) + 1] = [""]
        return "/".join(names)

    def join(self, tests: list[_Test], spell: Spelling = "/".join) -> str:
        self.chance.shuffle(tests)
        depth = _shared_depth(tests)
        trunk = spell(["", *_names(tests[0], 0, depth)])
        return f"{trunk}[{_predicate(tests, depth, spell)}]"


def _predicate(tests: Sequence[_Test], depth: int, spell: Spelling) -> str:
    """Tests that pass through one element of the message stay together, in a nested predicate."""
    branches: dict[tuple[Step, ...], list[_Test]] = {}
    parts = []
    for test in tests:
        branches.setdefault(test.steps[depth : depth + 1], []).append(test)
    for branch in branches.values():
        shared = _shared_depth(branch)
        if len(branch) > 1 and shared > depth:
            path = spell(_names(branch[0], depth, shared))
            parts.append(f"{path}[{_predicate(branch, shared, spell)}]")
            continue
        for test in branch:
            text = (spell(_names(test, depth, None)) or "self::*") + test.suffix
            parts.append(f"not({text})" if test.negated else text)
    return " and ".join(parts)


def _shared_depth(tests: Sequence[_Test]) -> int:
    """Of the deepest element that is above them all, or else of the root."""
    first, last = min(test.steps for test in tests), max(test.steps for test in tests)
    depth = min(len(test.steps) for test in tests) - 1
    while first[:depth] != last[:depth]:
        depth -= 1
    return max(depth, 1)


def _names(test: _Test, start: int, stop: int | None) -> list[str]:
    return [name for name, _ in test.steps[start:stop]]


def _equal(leaf: Leaf) -> _Test:
    return _Test(leaf.steps, f" = {_literal(leaf.value)}")


def _literal(value: str) -> str:
    return f'"{value}"' if "'" in value else f"'{value}'"

"""Lets expressions that differ only in constants be evaluated as one.

Each streamed path has a bit in the circuit's masks. Where a predicate has a constant or a name, its
formula holds only a group number, which identifies everything translated before it apart from such
constants. The constant is stored under that group and the path's bit. Paths of the same shape thus
get the same formula, and one look-up of a node's value or name answers for all of them.

The price is that a group's paths are decided together, which can be later than each alone. So a
group with only a few constants is dropped, and its constants stay in the formulas.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

# Below this, a gate for each constant costs less than the parsing does.
SMALLEST_GROUP = 8


class ConstantGroups:
    def __init__(self) -> None:
        self.constants: dict[int, dict[int, Any]] = defaultdict(dict)  # By group, then by bit.
        self.visited: set[int] = set()
        self._bit: int | None = None
        self._group = 0
        self._groups: dict[Hashable, int] = {}
        self._unshared: set[int] = set()

    def begin(self, block: int, bit: int | None) -> None:
        """Start on a path. Bits are numbered within a block, and blocks share no groups."""
        self._bit, self._group = bit, -1 - block

    def advance(self, step_key: Hashable) -> None:
        if self._bit is not None:
            self._group = self._groups.setdefault((self._group, step_key), len(self._groups))

    def file(self, step_key: Hashable, constant: Hashable) -> int | None:
        """The constant's group, or None if it must stay in the formula."""
        self.advance(step_key)
        if self._bit is None or self._group in self._unshared:
            return None
        self.constants[self._group][self._bit] = constant
        self.visited.add(self._group)
        return self._group

    @contextmanager
    def suspended(self, needed: bool = True) -> Iterator[None]:
        """Siblings are counted once for all paths, so what is counted must keep its constants."""
        bit = self._bit
        self._bit = None if needed else bit
        try:
            yield
        finally:
            self._bit = bit

    def drop_small_groups(self) -> set[int]:
        """Whatever has visited the groups returned must be translated again."""
        self._unshared = {
            group
            for group, constants in self.constants.items()
            if 1 < len(set(constants.values())) < SMALLEST_GROUP
        }
        return self._unshared

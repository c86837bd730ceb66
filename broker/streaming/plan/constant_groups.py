"""Lets expressions that differ only in constants be evaluated as one.

Each streamed path has a lane, which is a bit in the circuit's masks. Where a predicate has a
constant or a name, its formula has only the place: everything translated before it, less such
constants. The constant is filed under that place and lane. Look-alikes thus get the same formula,
and one look-up of a node's value or name answers for all of them.

The price is that lanes are decided together, which can be later than each alone. So a place where
only a few constants meet keeps them in its formulas.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

# Below this, a gate for each constant costs less than the parsing does.
FEWEST_SHARERS = 8


class Lanes:
    def __init__(self) -> None:
        self.constants: dict[int, dict[int, Any]] = defaultdict(dict)  # By place, then by lane.
        self.visited: set[int] = set()
        self._lane: int | None = None
        self._place = 0
        self._places: dict[Hashable, int] = {}
        self._unshared: set[int] = set()

    def begin(self, block: int, lane: int | None) -> None:
        """Start on a path. Lanes are numbered within a block, and blocks share no places."""
        self._lane, self._place = lane, -1 - block

    def advance(self, waypoint: Hashable) -> None:
        if self._lane is not None:
            self._place = self._places.setdefault((self._place, waypoint), len(self._places))

    def file(self, waypoint: Hashable, constant: Hashable) -> int | None:
        """The constant's place, or None if it must stay in the formula."""
        self.advance(waypoint)
        if self._lane is None or self._place in self._unshared:
            return None
        self.constants[self._place][self._lane] = constant
        self.visited.add(self._place)
        return self._place

    @contextmanager
    def suspended(self, needed: bool = True) -> Iterator[None]:
        """Siblings are counted once for all lanes, so what is counted must keep its constants."""
        lane = self._lane
        self._lane = None if needed else lane
        try:
            yield
        finally:
            self._lane = lane

    def drop_quiet_places(self) -> set[int]:
        """Whatever has visited the places returned must be translated again."""
        self._unshared = {
            place
            for place, constants in self.constants.items()
            if 1 < len(set(constants.values())) < FEWEST_SHARERS
        }
        return self._unshared

"""Chooses between Index-Filter and a scan, and the paths that are worth following.

The matcher runs on the candidates either way, so the index pays for itself only by the messages
that it spares. Costs are nanoseconds as measured by benchmarks/index.py; only their ratios count.
"""

from collections.abc import Callable, Sequence
from typing import Literal

from broker.index.columns import Probe
from broker.index.paths import ALWAYS, All, Need, Path, Some, all_of, paths_in, some_of
from broker.index.prefix_tree import PrefixTree
from broker.index.segments import Segment

Plan = Literal["index", "scan"]

# To fetch, check and match a stored message.
_MESSAGE_COST = 2500
_BYTE_COST = 2.0
# To take one path from a filter, weigh it and put it in the prefix tree.
_PATH_COST = 35_000
# To take one posting at the end of a path, with the skipping above it.
_POSTING_COST = 100
# Past `_MOST_UNTRIED` filters, a sample of `_PILOT` is tried first, to see what all would cost.
_PILOT = 16
_MOST_UNTRIED = 64


class Planner:
    """`message_bytes` is the average size of the messages in `segments`."""

    def __init__(self, segments: Sequence[Segment], message_bytes: float) -> None:
        self._segments = segments
        self._messages = sum(map(len, segments))
        self._message_cost = _MESSAGE_COST + _BYTE_COST * message_bytes
        self._typical = max(reversed(segments), key=len)
        self._estimates: dict[tuple[object, ...], tuple[float, float]] = {}

    def candidates(self, count: int, need: Callable[[int], Need], forced: bool) -> set[int] | None:
        """The messages that may match one of `count` filters, or None if a scan is quicker."""
        if not forced and not self._pays(count, need):
            return None
        needs = []
        for number in range(count):
            needs.append(need(number))
            if needs[-1] == ALWAYS:
                return None
        return self._search(needs, forced)[0]

    def _pays(self, count: int, need: Callable[[int], Need]) -> bool:
        scan = self._messages * self._message_cost
        if count * _PATH_COST > scan:
            return False
        if count <= _MOST_UNTRIED:
            return True
        # The golden ratio spreads the sample without falling in step with a pattern in the list.
        pilot = [need(int(n * 0.618034 % 1 * count)) for n in range(_PILOT)]
        if ALWAYS in pilot:
            return False
        found, cost = self._search(pilot, False)
        spared: float = (1 - len(found) / self._messages) ** (count / _PILOT)
        cost += _PATH_COST * sum(1 for each in pilot for _ in paths_in(each))
        return count * cost / _PILOT < spared * scan

    def _search(self, needs: list[Need], forced: bool) -> tuple[set[int], float]:
        """A segment that turns out to cost more than its scan is given up, and scanned."""
        wanted = Some(tuple(map(self._pruned, needs)))
        tree = PrefixTree(paths_in(wanted))
        found: set[int] = set()
        for segment in self._segments:
            budget = float("inf") if forced else len(segment) * self._message_cost
            if not tree.search(segment, budget):
                found.update(range(segment.first, segment.stop))
        return found | _having(wanted, tree), tree.cost

    def _pruned(self, need: Need) -> Need:
        """Of needs joined by `and`, the best, and any other that spares more than it costs."""
        if isinstance(need, tuple):
            return need
        parts = [self._pruned(part) for part in need.parts]
        if isinstance(need, Some):
            return some_of(parts)
        weighed = [(*self._estimate(part), part) for part in parts]
        weighed.sort(key=lambda each: each[0] * self._message_cost + each[1])
        kept: list[Need] = []
        left = 1.0
        for share, cost, part in weighed:
            # A name that every message has may still be rare on this path, hence the 0.9.
            if not kept or left * (1 - min(share, 0.9)) * self._message_cost > cost:
                kept.append(part)
                left *= share
        return all_of(kept)

    def _estimate(self, need: Need) -> tuple[float, float]:
        """The share of messages that have it, and the cost for each message of finding out."""
        if isinstance(need, tuple):
            return self._estimate_path(need)
        shares, costs = zip(*map(self._estimate, need.parts), strict=True)
        return min(shares) if isinstance(need, All) else min(1, sum(shares)), sum(costs)

    def _estimate_path(self, path: Path) -> tuple[float, float]:
        test, _, _, value = path[-1]
        if (test, value) not in self._estimates:
            columns = self._typical.columns(test)
            if value:
                probe = Probe(value)
                each = [column.estimate(probe) for column in columns]
            else:
                each = [(len(column), 0) for column in columns]
            # Half a posting stands for those that other segments may have.
            share = min(1, (0.5 + sum(count for count, _ in each)) / len(self._typical))
            cost = sum(cost for _, cost in each) / len(self._typical) + share * _POSTING_COST
            self._estimates[test, value] = share, cost
        return self._estimates[test, value]


def _having(need: Need, tree: PrefixTree) -> set[int]:
    if isinstance(need, tuple):
        return tree.hits(need)
    parts = (_having(part, tree) for part in need.parts)
    if isinstance(need, All):
        return next(parts).intersection(*parts)
    found: set[int] = set()
    for part in parts:
        found |= part
    return found

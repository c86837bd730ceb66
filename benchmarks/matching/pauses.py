"""For how long a change of filters keeps matching waiting.

A change holds the matcher's lock for part of its call, so the whole call bounds the pause. Work
that a change leaves for later would show in the next match.
"""

import gc
import random
import time
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle

from benchmarks.matching.filters import draw
from benchmarks.matching.plan import Plan
from benchmarks.measuring import print_table
from broker import Matcher


class Stopwatch:
    """Every call's elapsed and processor seconds, by what it did."""

    def __init__(self) -> None:
        self.calls = defaultdict(lambda: (array("d"), array("d")))

    def time(self, name: str, function: Callable[..., object], *arguments: object) -> None:
        elapsed, used = self.calls[name]
        start, used_before = time.perf_counter(), time.thread_time()
        function(*arguments)
        used.append(time.thread_time() - used_before)
        elapsed.append(time.perf_counter() - start)

    def rows(self) -> Iterator[list[str]]:
        for name, (elapsed, used) in self.calls.items():
            ranked = sorted(elapsed)
            times = (
                ranked[len(ranked) // 2],
                ranked[len(ranked) * 999 // 1000],
                ranked[-1],
                max(used),
            )
            yield [name, f"{len(ranked):,}", *(f"{each * 1000:.3f}" for each in times)]


def pauses(plan: Plan) -> None:
    count, changes, kind = plan.scaled(1_000_000), plan.scaled(20_000), plan.kinds[0]
    filters, corpus = draw(plan.survey, kind, count + changes), plan.survey.corpus
    matcher, stopwatch, messages = Matcher(), Stopwatch(), cycle(corpus.messages)
    present = list(range(count))
    random.Random(1).shuffle(present)

    def add(name: str, number: int) -> None:
        stopwatch.time(name, matcher.add, str(number), filters.xpaths[number], filters.namespaces)

    def match() -> None:
        stopwatch.time("The match after a change", matcher.match, next(messages))

    with _own_objects_frozen():
        for number in range(count):
            add(f"Add, from none to {count:,}", number)
        matcher.train(corpus.warm_up)
        for at in range(changes):
            stopwatch.time("Remove among them", matcher.remove, str(present[at]))
            match()
            add("Add among them", count + at)
            match()
        for number in (*present[changes:], *range(count, count + changes)):
            stopwatch.time("Remove, down to none", matcher.remove, str(number))
    print(f"Milliseconds a call, with `{kind}` filters on {corpus.name}.\n")
    print_table(
        ["Call", "Calls", "Median", "99.9%", "Longest", "Most processor time"], stopwatch.rows()
    )


@contextmanager
def _own_objects_frozen() -> Iterator[None]:
    """Or Python's collector would charge a call for walking the benchmark's own long lists."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()

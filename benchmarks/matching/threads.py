"""That `match_batch` lets go of the GIL: threads beside each other, by the wall clock."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, islice

from benchmarks.matching.filters import draw
from benchmarks.matching.plan import Plan
from benchmarks.matching.trial import fill
from benchmarks.measuring import figure, print_table
from broker import Matcher

SECONDS = 1.5
# Winning the GIL back from a busy thread takes 5 ms, which a batch pays once.
BATCHES = (1000, 10_000)

# Does some work, and says how much.
Task = Callable[[], int]


def threads(plan: Plan) -> None:
    corpus, filters = plan.survey.corpus, draw(plan.survey, plan.kinds[0], plan.scaled(20_000))
    one, other = (fill(Matcher(), filters) for _ in range(2))
    rates = partial(_rates, SECONDS * min(1, plan.scale))
    (spinning,) = rates(_spin)

    def row(name: str, call: Callable[[Matcher, list[bytes]], int], size: int) -> list[str]:
        messages = list(islice(cycle(corpus.messages), plan.scaled(size)))
        first, second = (partial(call, matcher, messages) for matcher in (one, other))
        first(), second()
        (alone,), both, (beside, spun) = rates(first), rates(first, second), rates(first, _spin)
        return [name, *map(figure, (alone, sum(both), beside)), f"{spun / spinning:.0%}"]

    print(f"Messages a second, with {len(filters):,} filters on {corpus.name}.\n")
    print_table(
        [
            "Call",
            "One thread",
            "Two, a matcher each",
            "One, beside a busy Python thread",
            "That thread's speed",
        ],
        [row("`match`", _singly, BATCHES[0])]
        + [row(f"`match_batch` of {plan.scaled(size):,}", _batched, size) for size in BATCHES],
    )


def _singly(matcher: Matcher, messages: list[bytes]) -> int:
    return len([matcher.match(message) for message in messages])


def _batched(matcher: Matcher, messages: list[bytes]) -> int:
    return len(matcher.match_batch(messages))


def _spin() -> int:
    return sum(1 for _ in range(10_000))


def _rates(duration: float, *tasks: Task) -> list[float]:
    def rate(task: Task) -> float:
        done = task()
        while time.perf_counter() < start + duration:
            done += task()
        return done / (time.perf_counter() - start)

    start = time.perf_counter()
    with ThreadPoolExecutor(len(tasks)) as pool:
        return list(pool.map(rate, tasks))

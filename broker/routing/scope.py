"""The terms of one call to the router: for whom it routes, and how much it may hold and spend."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from broker.routing.budgets import Budgets
from broker.routing.compact import Entry

# Results stay in memory until they are committed, and no one sees them before that.
BATCH_BYTES = 32 << 20
BATCH_SECONDS = 1.0


@dataclass(slots=True, kw_only=True)
class Scope:
    """`grants` has the inputs of each owner that may not receive from all. With `only`, the
    subscriptions that pass it are all that there are. `suspends` says whether running out
    of time counts against a subscription. With `use_timestamps`, `current-dateTime()` is a
    record's timestamp, and not the present.

    The router stops after the record that uses up `bytes_left` or passes `deadline`, which is a
    reading of the monotonic clock.
    """

    budgets: Budgets = field(default_factory=Budgets)
    grants: Mapping[str, frozenset[str]] = field(default_factory=dict)
    only: Callable[[Entry], bool] | None = None
    unmatched_topic: str | None = None
    suspends: bool = True
    use_timestamps: bool = True
    bytes_left: float = math.inf
    deadline: float = math.inf

    def start_batch(self) -> None:
        self.bytes_left, self.deadline = BATCH_BYTES, time.monotonic() + BATCH_SECONDS

    def is_full(self) -> bool:
        return self.bytes_left <= 0 or time.monotonic() >= self.deadline

    def may_receive(self, owner: str, topic: str) -> bool:
        return not topic or owner not in self.grants or topic in self.grants[owner]

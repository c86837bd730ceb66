"""How much processor time each owner may still spend on filters and selects, in nanoseconds.

Subscriptions with no owner are the admin's, and have no budget.
"""

import logging
import time
from collections.abc import Callable

# A message earns once for itself, and once more for each so many bytes.
_BYTES_A_UNIT = 4096
# What a message earns at least, and what an owner can save up, as multiples of `owner_ms`.
_LEAST = 0.01
_SAVED = 50
# Without this wait, an owner that always asks for too much would delay every message by `owner_ms`.
THROTTLED_SECONDS = 10

_log = logging.getLogger(__name__)


class Budgets:
    """Gives each owner `default` for a slice of records. With None there is no limit."""

    def __init__(self, default: int | None = None) -> None:
        self.default = default
        # Only of the owners that have less than the default.
        self.balances: dict[str, int] = {}

    def begin_slice(self, messages: int, size: int, contended: bool) -> None:
        """`contended` says that more than one owner has subscriptions."""
        self.balances.clear()

    def has_time(self, owner: str | None) -> bool:
        return owner is None or self.balances.get(owner, 1) > 0

    def spend(self, owner: str | None, nanoseconds: int) -> None:
        if owner is not None and self.default is not None:
            self.balances[owner] = self.balances.get(owner, self.default) - nanoseconds

    def ran_out(self, owner: str) -> None:
        """Called when some of the owner's work was left undone."""


class LiveBudgets(Budgets):
    """A token bucket for each owner, which is filled by the messages that are routed.

    A slice earns `share` of the time since the last, within bounds for each message. The upper
    bound, `owner_ms`, protects the others' latency when messages are few. The lower lets an owner
    whose work is ordinary get through a backlog, when routing takes all the time that there is.
    An owner that runs out earns the lesser of that lower bound and its share, for a while.
    """

    def __init__(
        self, owner_ms: float, share: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__()
        self._most = owner_ms * 1e6
        self._share = share
        self._clock = clock
        self._last_slice = clock()
        self._throttled_until: dict[str, float] = {}

    def begin_slice(self, messages: int, size: int, contended: bool) -> None:
        now, saved = self._clock(), int(_SAVED * self._most)
        by_time, self._last_slice = (now - self._last_slice) * self._share * 1e9, now
        most = (messages + size / _BYTES_A_UNIT) * self._most
        least = most * _LEAST
        earned = int(min(max(by_time, least), most) if contended else most)
        self.default = saved + earned
        for owner, balance in list(self.balances.items()):
            until = self._throttled_until.get(owner)
            if not contended or (balance >= saved if until is None else now >= until):
                del self.balances[owner]
                self._throttled_until.pop(owner, None)
            else:
                self.balances[owner] += earned if until is None else int(min(by_time, least))

    def ran_out(self, owner: str) -> None:
        self.balances[owner] = min(0, self.balances.get(owner, 0))
        if owner not in self._throttled_until:
            self._throttled_until[owner] = self._clock() + THROTTLED_SECONDS
            _log.warning("an owner is past its budget of processor time", extra={"owner": owner})

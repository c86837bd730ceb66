"""The `select` expressions of subscriptions, each evaluated once for all that share it."""

import logging
from collections.abc import Sequence
from functools import lru_cache

from broker.errors import MessageError
from broker.limits import Limits
from broker.routing.subscription import SelectKey
from broker.streaming import Selection, Selector

# A batch's results are all in memory at once, so they are held in proportion to the batch.
_GROWTH = 32
_ALLOWANCE_BYTES = 256 << 10
_COMPILED_KEPT = 10_000

_log = logging.getLogger(__name__)


class Selections:
    def __init__(
        self, limits: Limits, max_results: int, fallback_encoding: str | None, skip_framing: bool
    ) -> None:
        self._limits = limits
        self._max_results = max_results
        self._selector = Selector(limits, fallback_encoding, skip_framing)
        self.compiled = lru_cache(_COMPILED_KEPT)(self._compile)

    def apply(self, message: bytes, keys: Sequence[SelectKey]) -> list[list[bytes] | MessageError]:
        max_bytes = min(
            max(_GROWTH * len(message), _ALLOWANCE_BYTES), 4 * self._limits.message_bytes
        )
        try:
            results = self._selector.apply(message, list(map(self.compiled, keys)), max_bytes)
        except MessageError as error:
            return [error] * len(keys)
        except Exception as error:
            # Routing would meet this message again and again, and serve no one meanwhile.
            if len(keys) > 1:
                return [self.apply(message, [key])[0] for key in keys]
            _log.exception("the select %r failed", keys[0][0])
            return [MessageError(f"its evaluation ended with {type(error).__name__}")]
        return [self._encoded(each) for each in results]

    def _compile(self, key: SelectKey) -> Selection:
        return Selection(key[0], dict(key[1]), self._limits)

    def _encoded(self, results: list[str] | MessageError) -> list[bytes] | MessageError:
        if isinstance(results, MessageError):
            return results
        if len(results) > self._max_results:
            return MessageError(
                f"its {len(results):,} results are past the limit of {self._max_results:,} "
                "(select_results)"
            )
        return [each.encode() for each in results]

"""How much input goes into one transaction.

A transaction costs a marker in each partition that it touches, so large ones are cheaper. But one
should take about a second at most, however wide the fan-out and however low the cluster's quota.
Both limits start small and double, since nothing is known yet of either.
"""

_FIRST_MESSAGES, _MOST_MESSAGES = 256, 16_384
_MOST_DELIVERIES = 100_000
_LEAST_BYTES, _FIRST_BYTES, _MOST_BYTES = 32 << 10, 512 << 10, 32 << 20
_SECONDS = 1


class Pacing:
    def __init__(self) -> None:
        self.messages = _FIRST_MESSAGES
        self.output_bytes = _FIRST_BYTES
        self._expansion = 1.0

    @property
    def input_bytes(self) -> int:
        return max(1, int(self.output_bytes / self._expansion))

    def routed(self, messages: int, deliveries: int, read: int, written: int) -> None:
        """Call with what a step came to; the last two are in bytes."""
        if messages:
            fitting = messages * _MOST_DELIVERIES // max(deliveries, 1)
            self.messages = max(1, min(max(self.messages, 2 * messages), fitting, _MOST_MESSAGES))
            self._expansion = max(1.0, written / max(read, 1))

    def committed(self, written: int, seconds: float) -> None:
        wanted = max(self.output_bytes, 4 * written)
        if seconds > _SECONDS / 4:
            # It falls by half at most, since one slow commit may have had another cause.
            wanted = min(wanted, max(int(written * _SECONDS / seconds), self.output_bytes // 2))
        self.output_bytes = min(max(wanted, _LEAST_BYTES), _MOST_BYTES)

    def failed(self, messages: int) -> None:
        """In case the step was too much for the time allowed."""
        self.messages = max(1, min(messages, _FIRST_MESSAGES) // 4)
        self.output_bytes = max(min(self.output_bytes, _FIRST_BYTES) // 2, _LEAST_BYTES)

"""How much input goes into one transaction.

A transaction costs a marker in each partition that it touches, so large ones are cheaper. But one
should take about a second at most, however wide the fan-out and however low the cluster's quota.
Both limits start small and grow, since nothing is known yet of either.
"""

_FIRST_MESSAGES, _MOST_MESSAGES = 256, 16_384
_MOST_DELIVERIES = 100_000
_LEAST_BYTES, _FIRST_BYTES, _MOST_BYTES = 32 << 10, 512 << 10, 32 << 20
_SECONDS = 1
# A burst builds a backlog for as long as the limits are too small for it.
_GROWTH = 4
# Fewer messages than this are not worth a transaction of their own while another is under way.
_LEAST_OVERLAPPED = 1000


class Pacing:
    def __init__(self) -> None:
        self.messages = _FIRST_MESSAGES
        self.output_bytes = _FIRST_BYTES
        self._expansion = 1.0
        # What the last step took, in seconds.
        self._routing = self._writing = 0.0

    @property
    def input_bytes(self) -> int:
        return max(1, int(self.output_bytes / self._expansion))

    def overlaps(self, messages: int, size: int) -> bool:
        """Whether to route so much waiting input now, while the last step is being written.

        If not, what arrives during that write joins it. In a pipeline a message waits for up to
        three turns of the slower stage, and otherwise for two turns of both. So short of a
        backlog, a pipeline is sooner only if routing takes at least half as long as writing.
        """
        if messages >= self.messages or size >= self.input_bytes:
            return True
        return messages >= _LEAST_OVERLAPPED and self._routing >= self._writing / 2

    def routed(
        self, messages: int, deliveries: int, read: int, written: int, seconds: float
    ) -> None:
        """Call with what a step came to; `read` and `written` are in bytes."""
        self._routing = seconds
        if messages:
            fitting = messages * _MOST_DELIVERIES // max(deliveries, 1)
            wanted = max(self.messages, _GROWTH * messages)
            self.messages = max(1, min(wanted, fitting, _MOST_MESSAGES))
            self._expansion = max(1.0, written / max(read, 1))

    def committed(self, written: int, seconds: float) -> None:
        self._writing = seconds
        wanted = max(self.output_bytes, _GROWTH * written)
        if seconds > _SECONDS / 4:
            # It falls by half at most, since one slow commit may have had another cause.
            wanted = min(wanted, max(int(written * _SECONDS / seconds), self.output_bytes // 2))
        self.output_bytes = min(max(wanted, _LEAST_BYTES), _MOST_BYTES)

    def failed(self, messages: int) -> None:
        """In case the step was too much for the time allowed."""
        self.messages = max(1, min(messages, _FIRST_MESSAGES) // 4)
        self.output_bytes = max(min(self.output_bytes, _FIRST_BYTES) // 2, _LEAST_BYTES)

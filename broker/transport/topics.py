"""The topics that the broker reads and keeps for itself, and what a topic may be called."""

import re
from dataclasses import dataclass

# Kafka's rule, which the embedded log shares so that subscriptions move between the two.
_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")


def check_topic_name(name: str) -> None:
    if not _NAME.fullmatch(name) or name in {".", ".."}:
        raise ValueError(
            f"{name[:260]!r} is not a topic name: use 1 to 249 letters, digits, '.', '_' and '-'"
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class Topics:
    """A topic is an input if `inputs` names it or `input_pattern` matches its whole name."""

    inputs: tuple[str, ...] = ("xml.in",)
    input_pattern: str | None = None
    dead_letters: str = "xpush.dead-letters"
    subscriptions: str = "xpush.subscriptions"
    unmatched: str | None = None

    def __post_init__(self) -> None:
        for name in (*self.inputs, self.dead_letters, *self._state):
            check_topic_name(name)
        if not self.inputs and self.input_pattern is None:
            raise ValueError("there must be an input topic or an input pattern")
        if self.dead_letters in self._state:
            raise ValueError(f"{self.dead_letters!r} cannot also be the dead-letter topic")
        if self.unmatched is not None:
            check_topic_name(self.unmatched)
            if self.unmatched in (self.dead_letters, *self._state):
                raise ValueError(f"{self.unmatched!r} cannot also be the unmatched topic")
        for name in filter(self.is_internal, self.inputs):
            raise ValueError(f"{name!r} is an internal topic, and cannot be an input")
        try:
            re.compile(self.input_pattern or "")
        except re.error as error:
            raise ValueError(f"the input pattern is no regular expression: {error}") from None

    @property
    def tallies(self) -> str:
        """The compacted topic in which replicas add up their counts."""
        return f"{self.subscriptions}.tallies"

    @property
    def consumers(self) -> str:
        """The compacted topic that holds the cursors of named consumers and webhooks."""
        return f"{self.subscriptions}.consumers"

    @property
    def idempotency(self) -> str:
        """The topic that holds publishers' idempotency keys."""
        return f"{self.subscriptions}.idempotency"

    @property
    def parked(self) -> str:
        """The topic that holds deliveries for a partition that is down."""
        return f"{self.subscriptions}.parked"

    @property
    def _state(self) -> tuple[str, ...]:
        return self.subscriptions, self.tallies, self.consumers, self.idempotency, self.parked

    def is_internal(self, name: str) -> bool:
        return name in (self.dead_letters, self.unmatched, *self._state) or name.startswith("__")

    def is_input(self, name: str) -> bool:
        if name in self.inputs:
            return True
        if self.input_pattern is None or self.is_internal(name):
            return False
        return re.fullmatch(self.input_pattern, name) is not None

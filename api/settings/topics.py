"""The topics that the broker reads, and those that it keeps for itself."""

from typing import Annotated, ClassVar

from api.settings.base import Area, Names, Notation
from broker.transport.topics import Topics


class TopicSettings(Area):
    heading: ClassVar[str] = "Topics"

    input: Annotated[Names, Notation("TOPIC")] = ()
    """An input topic; may repeat. It is xml.in, unless there is an input pattern."""
    input_pattern: str | None = None
    """A regular expression: every topic whose whole name it matches is an input."""
    dead_letter_topic: str = Topics().dead_letters
    """Where what cannot be read or delivered goes."""
    unmatched_topic: str | None = None
    """Gets each readable message that matched no subscription."""
    subscriptions_topic: str = Topics().subscriptions
    """The compacted topic that holds subscriptions and keys."""

    def topics(self) -> Topics:
        return Topics(
            inputs=self.input or (() if self.input_pattern else Topics().inputs),
            input_pattern=self.input_pattern,
            dead_letters=self.dead_letter_topic,
            unmatched=self.unmatched_topic,
            subscriptions=self.subscriptions_topic,
        )

"""What a caller may see and change."""

from collections.abc import Sequence
from dataclasses import dataclass

from broker.service.errors import Forbidden, Invalid, invalid_field
from broker.transport.topics import Topics, check_topic_name


@dataclass(frozen=True, slots=True, kw_only=True)
class Access:
    """None is no limit. A caller with an `owner` sees only the subscriptions of that owner."""

    owner: str | None = None
    topic_prefix: str = ""
    inputs: frozenset[str] | None = None
    quota: int | None = None
    topic_quota: int | None = None
    key_id: str | None = None

    def owns(self, owner: str | None) -> bool:
        return self.owner is None or self.owner == owner

    def sees_input(self, topic: str) -> bool:
        return self.inputs is None or topic in self.inputs

    def check_input(self, topic: str, topics: Topics, field: str) -> None:
        with invalid_field(field):
            check_topic_name(topic)
        if not self.sees_input(topic):
            raise Forbidden(f"this key is not granted the input {topic!r}", field)
        if not topics.is_input(topic):
            known = ", ".join(filter(self.sees_input, topics.inputs))
            raise Invalid(f"{topic!r} is not an input topic" + (known and f": try {known}"), field)

    def check_sources(self, sources: Sequence[str], topics: Topics) -> None:
        if not sources:
            raise Invalid("an empty list of sources takes nothing: leave it out for all", "sources")
        for source in sources:
            self.check_input(source, topics, "sources")


ADMIN = Access()

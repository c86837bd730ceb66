"""What a caller may see and change."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Access:
    """None is no limit. A caller with an `owner` sees only the subscriptions of that owner."""

    owner: str | None = None
    topic_prefix: str = ""
    inputs: frozenset[str] | None = None
    quota: int | None = None

    def owns(self, owner: str | None) -> bool:
        return self.owner is None or self.owner == owner

    def sees_input(self, topic: str) -> bool:
        return self.inputs is None or topic in self.inputs


ADMIN = Access()

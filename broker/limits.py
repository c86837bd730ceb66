"""How much one message or one filter may ask of the broker."""

from dataclasses import dataclass, fields

# The most that each limit can be raised to: the tape's offsets have 32 bits, libxml2 stops at a
# depth of 2,048, a program's sizes have 22 bits, and filters are compiled by recursion.
_CEILINGS = {
    "message_bytes": 1 << 30,
    "depth": 2000,
    "filter_bytes": 1 << 20,
    "filter_nesting": 120,
}
# Entities may always expand by this much, whatever the message's size. It is libxml2's figure.
FREE_EXPANSION_BYTES = 1_000_000


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """`entity_expansion` is a multiple of the message's size, `filter_ms` processor time."""

    message_bytes: int = 16 << 20
    depth: int = 1024
    entity_expansion: int = 5
    filter_bytes: int = 64 << 10
    filter_nesting: int = 100
    filter_ms: float = 100

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if not value > 0:
                raise ValueError(f"the limit {name} must be positive, not {value}")
            if value > _CEILINGS.get(name, value):
                raise ValueError(f"the limit {name} can be at most {_CEILINGS[name]}, not {value}")


DEFAULT_LIMITS = Limits()

"""Stored replay jobs: what was asked, whether to stop, and how it ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

from broker.routing.replicated_state import Fields
from broker.service.state.store import Store
from broker.transport.log import Extent, Partition, Position

State = Literal["running", "done", "cancelled", "failed"]
Extents = dict[Partition, Extent]


@dataclass(frozen=True, slots=True)
class Job:
    """`total` is the most records that it may scan; `failed` counts its dead letters."""

    id: str
    subscription: str | None
    state: State
    dead_letters: bool
    since: float | None
    created: float
    total: int
    scanned: int
    delivered: int
    failed: int
    error: str | None


class JobSpec(NamedTuple):
    """What a job was asked to do. It reads `extents`, or up to a boundary within them.

    With no `subscription`, it is for all those of `owner` or, with no owner, for everyone.
    """

    id: str
    subscription: str | None
    revision: int | None
    owner: str | None
    dead_letters: bool
    overlap: bool
    since: float | None
    created: float
    extents: Extents

    def to_fields(self) -> Fields:
        return self._asdict() | {"extents": _listed(self.extents)}

    @classmethod
    def from_fields(cls, _: str, fields: Fields) -> Self:
        return cls(**{**fields, "extents": _keyed(fields["extents"])})


class Progress(NamedTuple):
    """Committed as a position's note, so that it is as exact as the deliveries."""

    scanned: int = 0
    delivered: int = 0
    failed: int = 0

    def note(self) -> str:
        return ":".join(map(str, self))

    @classmethod
    def of(cls, *positions: Position) -> Self:
        counts = (map(int, each.note.split(":")) for each in positions if each.note)
        return cls(*map(sum, zip(*counts, strict=True)))


class JobResult(NamedTuple):
    """`covered` is the part of its extents that the job dealt with."""

    state: State
    error: str | None
    at: float
    progress: Progress
    covered: Extents

    def to_fields(self) -> Fields:
        return self._asdict() | {"covered": _listed(self.covered)}

    @classmethod
    def from_fields(cls, _: str, fields: Fields) -> Self:
        progress, covered = Progress(*fields["progress"]), _keyed(fields["covered"])
        return cls(fields["state"], fields["error"], fields["at"], progress, covered)


class Jobs:
    def __init__(self, store: Store) -> None:
        self.specs = store.state.table("job", JobSpec.from_fields)
        self.cancellations = store.state.table("cancellation", lambda *_: True)
        self.results = store.state.table("ending", JobResult.from_fields)

    def unfinished(self) -> list[JobSpec]:
        """Oldest first."""
        specs = [spec for id, spec in self.specs.items() if self.results.get(id) is None]
        return sorted(specs, key=lambda spec: self.specs.current[spec.id].offset)


def _listed(extents: Mapping[Partition, Extent]) -> list[list[Any]]:
    return [[*partition, *extent] for partition, extent in extents.items()]


def _keyed(rows: list[list[Any]]) -> Extents:
    return {Partition(*row[:2]): Extent(*row[2:]) for row in rows}

"""What is committed to the group for an input partition, and its form in Kafka."""

import re
from typing import NamedTuple

from broker.transport.kafka.client.offsets import Commit
from broker.transport.log import Position, Unavailable

# An offset's metadata is the note. Before it may stand this, in which 1 is the format.
_PARKED = re.compile(r"parked1:(\d+):(\d+):(\d+);(.*)", re.DOTALL)
_ANY_FORMAT = re.compile(r"parked\d+:")


class ParkedRange(NamedTuple):
    """Where an input partition's parked deliveries are, in the topic for those.

    `index_offset` is that of the record which lists their targets. `end` follows the last of them.
    """

    partition: int
    index_offset: int
    end: int


class Checkpoint(NamedTuple):
    """`offset` is -1 if the group has none. `epoch` is the leader epoch of the record before it."""

    offset: int = -1
    note: str = ""
    epoch: int = -1

    @property
    def position(self) -> Position:
        return Position(self.offset, self.note)


def to_commit(checkpoint: Checkpoint, parked: ParkedRange | None = None) -> Commit:
    prefix = "parked1:{}:{}:{};".format(*parked) if parked else ""
    return Commit(checkpoint.offset, checkpoint.epoch, prefix + checkpoint.note)


def from_commit(commit: Commit) -> tuple[Checkpoint, ParkedRange | None]:
    offset, epoch, metadata = commit
    if found := _PARKED.fullmatch(metadata):
        return Checkpoint(offset, found[4], epoch), ParkedRange(*map(int, found.groups()[:3]))
    if _ANY_FORMAT.match(metadata):
        raise Unavailable("deliveries were parked by a later release: upgrade xpush-broker")
    return Checkpoint(offset, metadata, epoch), None

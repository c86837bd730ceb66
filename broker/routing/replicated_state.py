"""Tables of named values, as every replica reads them from one compacted topic.

Compaction keeps a key's last record, so were the key a name, the loser of a race to create it
would win in the end. Instead each write has a key of its own, `table/name/token`, and a name's
value is a function of its records that have no tombstone, taken in order of offset:

- a record sets the value, or deletes it;
- one marked `new` counts only if the name has no value at that point;
- one marked `bulk` counts only if its token is committed in the table `bulk`. The writer commits
  and anyone may abort, each with a `new` record, so that the first decides.

Compaction then removes only what a tombstone has retracted. `garbage` lists the records that no
longer matter, in an order such that no prefix of their tombstones changes any value. A tombstone
is true for ever, so it does no harm however late a stalled replica writes it.
"""

import json
import logging
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, Generic, NamedTuple, TypeVar

# Format 2 added fields and tables. A record of format 1 is read as one that has none of them.
FORMAT = 2

T = TypeVar("T")
Fields = Mapping[str, Any]

_log = logging.getLogger(__name__)
_encode = json.JSONEncoder(separators=(",", ":")).encode
_decode = json.JSONDecoder().raw_decode


class NewerFormat(Exception):
    def __init__(self, what: str, found: int) -> None:
        super().__init__(
            f"{what} has format {found}, and this release reads up to {FORMAT}: "
            "upgrade xpush-broker"
        )


class Version(NamedTuple, Generic[T]):
    """One record of a name. `value` is None for a deletion."""

    offset: int
    token: str
    value: T | None
    new: bool
    bulk: bool


def encode(fields: Fields | None, *, new: bool = False, bulk: bool = False) -> bytes:
    record: dict[str, Any] = {"format": FORMAT, "value": fields}
    if new:
        record["new"] = True
    if bulk:
        record["bulk"] = True
    return _encode(record).encode()


class Table(Generic[T]):
    """Each of `listeners` is told a name, its old value and its new one."""

    def __init__(self, name: str, decode: Callable[[str, Fields], T]) -> None:
        self.name = name
        self.decode = decode
        self.current: dict[str, Version[T]] = {}
        self.listeners: list[Callable[[str, T | None, T | None], None]] = []
        # Only for the names that have a record other than the current one.
        self._history: dict[str, list[Version[T]]] = {}

    def __len__(self) -> int:
        return len(self.current)

    def get(self, name: str) -> T | None:
        version = self.current.get(name)
        return None if version is None else version.value

    def items(self) -> Iterator[tuple[str, T]]:
        for name, version in self.current.items():
            if version.value is not None:
                yield name, version.value

    def key(self, name: str, token: str) -> str:
        return f"{self.name}/{name}/{token}"

    def add(self, name: str, version: Version[T]) -> None:
        others = [each for each in self._versions(name) if each.token != version.token]
        self._settle(name, sorted([*others, version]) if others else [version])

    def retract(self, name: str, token: str) -> Version[T] | None:
        versions = self._versions(name)
        found = next((each for each in versions if each.token == token), None)
        if found is not None:
            self._settle(name, [each for each in versions if each is not found])
        return found

    def has_one_record(self, name: str) -> bool:
        return name not in self._history

    def garbage(self, horizon: float) -> Iterator[str]:
        """A deletion stays while a bulk call that began before it may yet be committed."""
        for name, versions in self._history.items():
            current = self.current.get(name)
            if any(each.value is None and each.offset > horizon for each in versions):
                continue
            # Oldest first: a lost `new` record always goes before the deletion that hides it.
            for each in versions:
                if each is not current:
                    yield self.key(name, each.token)

    def _versions(self, name: str) -> list[Version[T]]:
        if name in self._history:
            return self._history[name]
        return [self.current[name]] if name in self.current else []

    def _settle(self, name: str, versions: list[Version[T]]) -> None:
        winner = None
        for version in versions:
            if winner is None or not version.new:
                winner = None if version.value is None else version
        if len(versions) > (winner is not None):
            self._history[name] = versions
        else:
            self._history.pop(name, None)
        before = self.current.get(name)
        if winner is before:
            return
        if winner is None:
            del self.current[name]
        else:
            self.current[name] = winner
        for listener in self.listeners:
            listener(name, before.value if before else None, winner.value if winner else None)


class ReplicatedState:
    def __init__(self) -> None:
        self.next_offset = 0
        # A writer puts its token here, and learns whether its `new` record counted.
        self.created: dict[str, bool] = {}
        self._tables: dict[str, Table[Any]] = {}
        self._pending: defaultdict[str, dict[tuple[str, str], Version[Any]]] = defaultdict(dict)
        self._members: Counter[str] = Counter()
        self.bulks = self.table("bulk", lambda _, fields: bool(fields["committed"]))

    def table(self, name: str, decode: Callable[[str, Fields], T]) -> Table[T]:
        table = self._tables[name] = Table(name, decode)
        return table

    def revision(self, version: Version[Any]) -> int:
        """The offset at which a current version took effect."""
        commit = self.bulks.current.get(version.token) if version.bulk else None
        return version.offset if commit is None else commit.offset

    def pending_bulks(self) -> list[str]:
        """The tokens of bulk calls that are neither committed nor aborted."""
        return [token for token in self._pending if token not in self.bulks.current]

    def expected(self, table: Table[T]) -> list[T]:
        """The values that those calls would set."""
        members = (self._pending[token].items() for token in self.pending_bulks())
        return [
            version.value
            for (name, _), version in chain.from_iterable(members)
            if name == table.name and version.value is not None
        ]

    def apply(self, entries: Iterable[tuple[int, str, bytes | None]]) -> None:
        """Raises NewerFormat, and stops before that entry. What is no record of ours is skipped."""
        for offset, key, value in entries:
            try:
                table, name, token = key.split("/")
                if value is None:
                    self._retract(table, name, token)
                else:
                    self._add(offset, table, name, sys.intern(token), _decode(value.decode())[0])
            except (ValueError, LookupError, TypeError, AttributeError):
                _log.warning("skipped record %d of the subscriptions topic: not ours", offset)
                _refuse_if_newer(offset, value)
            self.next_offset = offset + 1

    def garbage(self) -> Iterator[str]:
        """The keys to write tombstones for, in order."""
        starts = (
            next(iter(self._pending[token].values())).offset for token in self.pending_bulks()
        )
        horizon = min(starts, default=float("inf"))
        for table in self._tables.values():
            yield from table.garbage(horizon)
        for token, members in self._pending.items():
            if self.bulks.get(token) is False:
                yield from (self._tables[table].key(name, token) for table, name in members)
        # An abort stays for ever, since the writer that it overruled may only be stalled.
        for token, version in self.bulks.current.items():
            if version.value and not self._members[token] and self.bulks.has_one_record(token):
                yield self.bulks.key(token, version.token)

    def _add(self, offset: int, table_name: str, name: str, token: str, record: Fields) -> None:
        if record["format"] > FORMAT:
            raise NewerFormat(f"record {offset} of the subscriptions topic", record["format"])
        table = self._tables[table_name]
        fields = record["value"]
        value = None if fields is None else table.decode(name, fields)
        version = Version(offset, token, value, "new" in record, "bulk" in record)
        if version.bulk:
            self._pending[token][table.name, name] = version
            return
        table.add(name, version)
        if token in self.created:
            self.created[token] = table.current.get(name) is version
        if table is self.bulks and table.get(name) and name in self._pending:
            members = self._pending.pop(name)
            self._members[name] += len(members)
            for (member_table, member_name), member in members.items():
                self._tables[member_table].add(member_name, member)

    def _retract(self, table: str, name: str, token: str) -> None:
        if token in self._pending:
            self._pending[token].pop((table, name), None)
            if not self._pending[token]:
                del self._pending[token]
        elif (version := self._tables[table].retract(name, token)) and version.bulk:
            self._members[token] -= 1
            if not self._members[token]:
                del self._members[token]


def _refuse_if_newer(offset: int, value: bytes | None) -> None:
    """A later format may have keys of another shape."""
    try:
        found = int(json.loads(value or b"")["format"])
    except (ValueError, LookupError, TypeError):
        return
    if found > FORMAT:
        raise NewerFormat(f"record {offset} of the subscriptions topic", found)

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
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import Any, Generic, TypeVar

import msgspec

from broker.routing.compact import Version

# Format 2 added fields and tables, and format 3 a subscription's review. An older record is read as
# one that has none of them.
FORMAT = 3
# So few are still in the processor's cache when they are looked up for the second time.
_ADDED_AT_ONCE = 1000

T = TypeVar("T")
Fields = Mapping[str, Any]
# Makes a name's value from its record's fields, which it may keep or change.
Decoder = Callable[[str, dict[str, Any]], T]

_log = logging.getLogger(__name__)
_encode = json.JSONEncoder(separators=(",", ":")).encode
_decode = msgspec.json.Decoder().decode
_by_offset = attrgetter("offset")
_value = attrgetter("value")


class NewerFormat(Exception):
    def __init__(self, what: str, found: int) -> None:
        super().__init__(
            f"{what} has format {found}, and this release reads up to {FORMAT}: "
            "upgrade xpush-broker"
        )


def encode(fields: Fields | None, *, new: bool = False, bulk: bool = False) -> bytes:
    record: dict[str, Any] = {"format": FORMAT, "value": fields}
    if new:
        record["new"] = True
    if bulk:
        record["bulk"] = True
    return _encode(record).encode()


def _read(decode: Decoder[T], name: str, stored: bytes) -> tuple[T | None, bool, bool]:
    try:
        record = _decode(stored)
    except msgspec.DecodeError:
        # Only the standard library reads all that it writes, such as half a surrogate pair.
        record = json.loads(stored)
    if record["format"] > FORMAT:
        raise ValueError("the format is unknown")
    fields = record["value"]
    return None if fields is None else decode(name, fields), "new" in record, "bulk" in record


class Table(Generic[T]):
    """Each of `listeners` is called with a name, its old value and its new one.

    `read` turns a name's record into its value, and its marks `new` and `bulk`. `tell_of_new`
    calls the listeners for many new names, and may be replaced by a quicker way to tell them.
    """

    def __init__(self, name: str, decode: Decoder[T]) -> None:
        self.name = name
        self.read: Callable[[str, bytes], tuple[T | None, bool, bool]] = partial(_read, decode)
        self.current: dict[str, Version[T]] = {}
        self.listeners: list[Callable[[str, T | None, T | None], None]] = []
        self.tell_of_new: Callable[[Collection[str], list[T]], None] = self._tell_each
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
        if name in self.current or name in self._history or (value := version.value) is None:
            others = [each for each in self._versions(name) if each.token != version.token]
            self._settle(name, sorted([*others, version], key=_by_offset))
            return
        # The usual case, and all that happens when a compacted topic is read at the start.
        self.current[name] = version
        for listener in self.listeners:
            listener(name, None, value)

    def add_all(self, versions: dict[str, Version[T]]) -> None:
        """Like `add` for each, and several times quicker if all the names are new."""
        remaining = iter(versions.items())
        while some := dict(islice(remaining, _ADDED_AT_ONCE)):
            names, values = some.keys(), list(map(_value, some.values()))
            if None in values or not (
                names.isdisjoint(self.current.keys()) and names.isdisjoint(self._history.keys())
            ):
                for name, version in some.items():
                    self.add(name, version)
            else:
                self.current.update(some)
                self.tell_of_new(names, values)

    def _tell_each(self, names: Collection[str], values: list[T]) -> None:
        for listener in self.listeners:
            for name, value in zip(names, values, strict=True):
                listener(name, None, value)

    def retract(self, name: str, token: str) -> Version[T] | None:
        versions = self._versions(name)
        found = next((each for each in versions if each.token == token), None)
        if found is not None:
            self._settle(name, [each for each in versions if each is not found])
        return found

    def has_one_record(self, name: str) -> bool:
        return name not in self._history

    def records(self) -> Iterator[tuple[str, Version[T]]]:
        """All that have no tombstone, whether they count or not."""
        for name, version in self.current.items():
            if name not in self._history:
                yield name, version
        for name, versions in self._history.items():
            yield from ((name, each) for each in versions)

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


# The records of one bulk call, by table and name.
_Members = defaultdict[str, dict[str, Version[Any]]]


class ReplicatedState:
    """While listeners are called, `next_offset` is the offset of the record being applied."""

    def __init__(self) -> None:
        self.next_offset = 0
        # A writer puts its token here, and learns whether its `new` record counted.
        self.created: dict[str, bool] = {}
        self._tables: dict[str, Table[Any]] = {}
        self._uncommitted: defaultdict[str, _Members] = defaultdict(lambda: defaultdict(dict))
        # For each committed bulk call, how many of its records have no tombstone.
        self._members: Counter[str] = Counter()
        self._last_token = ""
        self.bulks = self.table("bulk", lambda _, fields: bool(fields["committed"]))

    def table(self, name: str, decode: Decoder[T]) -> Table[T]:
        table = self._tables[name] = Table(name, decode)
        return table

    def revision(self, version: Version[Any]) -> int:
        """The offset at which a current version took effect."""
        commit = self.bulks.current.get(version.token) if version.bulk else None
        return version.offset if commit is None else commit.offset

    def pending_bulks(self) -> list[str]:
        """The tokens of bulk calls that are neither committed nor aborted."""
        return [token for token in self._uncommitted if token not in self.bulks.current]

    def expected(self, table: Table[T]) -> list[T]:
        """The values that the pending bulk calls would set."""
        return [
            version.value
            for token in self.pending_bulks()
            for version in self._uncommitted[token].get(table.name, {}).values()
            if version.value is not None
        ]

    def apply(self, entries: Iterable[tuple[int, str, bytes | None]]) -> None:
        """Skips entries that some other program wrote. Raises NewerFormat, and stops before it."""
        for offset, key, value in entries:
            self.next_offset = offset
            try:
                table, name, token = key.split("/")
                if value is None:
                    self._retract(table, name, token)
                else:
                    self._add(offset, table, name, token, value)
            except (ValueError, LookupError, TypeError, AttributeError):
                _refuse_if_newer(offset, value)
                _log.warning("skipped record %d of the subscriptions topic: not ours", offset)
            self.next_offset = offset + 1

    def missing_from(self, offsets: Container[int]) -> list[tuple[str, str, str]]:
        """The table, name and token of each record held here whose offset is not given."""
        found = [
            (table.name, name, version.token)
            for table in self._tables.values()
            for name, version in table.records()
            if version.offset not in offsets
        ]
        for token, members in self._uncommitted.items():
            found += [
                (table, name, token)
                for table, versions in members.items()
                for name, version in versions.items()
                if version.offset not in offsets
            ]
        return found

    def forget(self, records: Iterable[tuple[str, str, str]]) -> None:
        """Act as if the tombstones of what `missing_from` found had been read."""
        for table, name, token in records:
            self._retract(table, name, token)

    def garbage(self) -> Iterator[str]:
        """The keys to write tombstones for, in order."""
        starts = (
            next(iter(versions.values())).offset
            for token in self.pending_bulks()
            for versions in self._uncommitted[token].values()
        )
        horizon = min(starts, default=float("inf"))
        for table in self._tables.values():
            yield from table.garbage(horizon)
        for token, members in self._uncommitted.items():
            if self.bulks.get(token) is False:
                for table_name, versions in members.items():
                    yield from (self._tables[table_name].key(name, token) for name in versions)
        # An abort stays for ever, since the writer that it overruled may only be stalled.
        for token, version in self.bulks.current.items():
            if version.value and not self._members[token] and self.bulks.has_one_record(token):
                yield self.bulks.key(token, version.token)

    def _add(self, offset: int, table_name: str, name: str, token: str, stored: bytes) -> None:
        table = self._tables[table_name]
        value, new, bulk = table.read(name, stored)
        # The records of one call share one copy of its token.
        if token != self._last_token:
            self._last_token = token
        version = Version(offset, self._last_token, value, new, bulk)
        if bulk:
            self._uncommitted[token][table_name][name] = version
            return
        table.add(name, version)
        if token in self.created:
            self.created[token] = table.current.get(name) is version
        if table is self.bulks and table.get(name) and name in self._uncommitted:
            self._commit(name)

    def _commit(self, token: str) -> None:
        for table, versions in self._uncommitted.pop(token).items():
            self._members[token] += len(versions)
            self._tables[table].add_all(versions)

    def _retract(self, table: str, name: str, token: str) -> None:
        if (members := self._uncommitted.get(token)) is not None:
            members[table].pop(name, None)
            if not members[table]:
                del members[table]
            if not members:
                del self._uncommitted[token]
        elif (version := self._tables[table].retract(name, token)) and version.bulk:
            self._members[token] -= 1
            if not self._members[token]:
                del self._members[token]


def _refuse_if_newer(offset: int, value: bytes | None) -> None:
    """A later format may have keys and values of any shape."""
    try:
        found = int(json.loads(value or b"")["format"])
    except (ValueError, LookupError, TypeError):
        return
    if found > FORMAT:
        raise NewerFormat(f"record {offset} of the subscriptions topic", found)

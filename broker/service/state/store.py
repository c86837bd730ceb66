"""Reads the replicated state from its journal, and writes changes to it."""

import asyncio
import logging
import secrets
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from itertools import islice
from typing import Any

from broker.routing.replicated_state import Fields, NewerFormat, ReplicatedState, Table, encode
from broker.service.errors import Invalid
from broker.service.state.coalesced import Coalesced
from broker.transport.log import Journal, JournalGap, Unavailable

# Kafka's default limit on a record is a megabyte.
_ENTRY_BYTES = 900_000
# Far longer than writing a million subscriptions takes. Its writer is told if one is cut short.
_ABANDONED_SECONDS = 600
_SWEPT_AT_ONCE = 20_000

_log = logging.getLogger(__name__)


class Store:
    """A write returns once this replica has read it back."""

    def __init__(self, journal: Journal) -> None:
        self.state = self.ledger = ReplicatedState()
        self.catch_up = Coalesced(self._read)
        self._journal = journal
        self._pending_since: dict[str, float] = {}
        self._swept_at: int | None = None

    async def write(self, table: Table[Any], changes: Mapping[str, Fields | None]) -> None:
        """Set or delete each name. A crash may leave some of them changed."""
        await self._journal.append(_entries(table, changes.items(), _token()))
        await self.catch_up()

    async def create(self, table: Table[Any], name: str, fields: Fields) -> bool:
        """Set a name only if it has no value. Of replicas that race, one is told True."""
        token = _token()
        self.state.created[token] = False
        try:
            await self._journal.append(_entries(table, [(name, fields)], token, new=True))
            await self.catch_up()
            return self.state.created[token]
        finally:
            del self.state.created[token]

    async def write_all(
        self,
        table: Table[Any],
        items: Iterable[tuple[str, Fields]],
        before_commit: Callable[[], Awaitable[None]],
    ) -> None:
        """Set every name or, whatever happens, none."""
        token = _token()
        await self._journal.append(
            await asyncio.to_thread(_entries, table, items, token, bulk=True)
        )
        await before_commit()
        if not await self.create(self.state.bulks, token, {"committed": True}):
            raise Unavailable("the bulk call took too long, and nothing of it was stored")

    async def retract(self, table: Table[Any], names: Iterable[str]) -> None:
        """Drop the values seen here. Unlike a deletion, this cannot undo a write not yet read."""
        settled = filter(table.has_one_record, names)
        keys = [table.key(name, table.current[name].token) for name in settled]
        if keys:
            await self._journal.append([(key, None) for key in keys])
            await self.catch_up()

    async def sweep(self, abandoned_after: float = _ABANDONED_SECONDS) -> None:
        """Abort the bulk calls whose writers seem dead, and retract what no longer matters."""
        await self.catch_up()
        now, since = time.monotonic(), self._pending_since
        self._pending_since = {each: since.get(each, now) for each in self.state.pending_bulks()}
        for token, start in self._pending_since.items():
            if now - start >= abandoned_after:
                await self.create(self.state.bulks, token, {"committed": False})
        while self._swept_at != (offset := self.state.next_offset):
            if keys := list(islice(self.state.garbage(), _SWEPT_AT_ONCE)):
                await self._journal.append([(key, None) for key in keys])
                await self.catch_up()
            self._swept_at = offset

    async def _read(self) -> None:
        try:
            try:
                async for entries in self._journal.read(self.state.next_offset):
                    self.state.apply(entries)
                    await asyncio.sleep(0)
            except JournalGap as gap:
                _log.warning("reading the subscriptions again: %s", gap)
                await self._reload()
        except NewerFormat as error:
            raise Unavailable(str(error)) from None

    async def _reload(self) -> None:
        """Read from the start, and drop each record that compaction removed in our absence.

        What has not changed stays as it is, so no filter is compiled again.
        """
        known, unread = self.state.next_offset, []
        surviving: set[int] = set()
        async for entries in self._journal.read(0):
            surviving.update(offset for offset, _, _ in entries if offset < known)
            unread += [each for each in entries if each[0] >= known]
            await asyncio.sleep(0)
        missing = await asyncio.to_thread(self.state.missing_from, surviving)
        # In one step, or a batch could be routed after a version has gone and before its successor.
        self.state.forget(missing)
        self.state.apply(unread)


def _token() -> str:
    return secrets.token_hex(8)


def _entries(
    table: Table[Any],
    items: Iterable[tuple[str, Fields | None]],
    token: str,
    *,
    new: bool = False,
    bulk: bool = False,
) -> list[tuple[str, bytes | None]]:
    entries: list[tuple[str, bytes | None]] = []
    for name, fields in items:
        value = encode(fields, new=new, bulk=bulk)
        if "/" in name:
            raise Invalid(f"{name!r} cannot be stored: it holds a slash")
        if len(value) > _ENTRY_BYTES:
            raise Invalid(
                f"{name!r} takes {len(value):,} bytes, past the limit of {_ENTRY_BYTES:,}"
            )
        entries.append((table.key(name, token), value))
    return entries

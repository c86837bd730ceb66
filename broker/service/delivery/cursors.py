"""The stored progress of named consumers and webhooks, as every replica reads it from a journal.

It changes many times a second, so it is kept apart from the subscriptions, which routing reads
before every batch. The last write of a key counts.
"""

import json
import logging
import re
from collections.abc import Mapping
from typing import Any

from broker.service.errors import Invalid
from broker.service.state.coalesced import Coalesced
from broker.transport.log import Journal, JournalGap, Unavailable

FORMAT = 1

Fields = dict[str, Any]

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9._:@-]{0,127}")

_log = logging.getLogger(__name__)


def check_name(name: str, field: str) -> None:
    """Of a consumer or a webhook."""
    if not _NAME.fullmatch(name):
        raise Invalid(
            f"{name[:140]!r} is not a valid {field}: use 1 to 128 letters, digits and '._:@-', "
            "starting with a letter, a digit or '_'",
            field,
        )


class Cursors:
    """`consumers` and `webhooks` hold the values whose keys start with those words."""

    def __init__(self, journal: Journal) -> None:
        self.consumers: dict[str, Fields] = {}
        self.webhooks: dict[str, Fields] = {}
        self.catch_up = Coalesced(self._read)
        self._journal = journal
        self._next_offset = 0

    async def write(self, kind: str, changes: Mapping[str, Fields | None]) -> None:
        """Set or delete each name. Returns once this replica has read it back."""
        if changes:
            entries = [(f"{kind}/{name}", _encode(fields)) for name, fields in changes.items()]
            await self._journal.append(entries)
            await self.catch_up()

    async def _read(self) -> None:
        try:
            await self._read_from(self._next_offset, self.consumers, self.webhooks)
        except JournalGap:
            await self._read_from(0, {}, {})

    async def _read_from(
        self, offset: int, consumers: dict[str, Fields], webhooks: dict[str, Fields]
    ) -> None:
        """Applying an entry twice does no harm, so a read that fails can simply be repeated."""
        tables = {"consumers": consumers, "webhooks": webhooks}
        async for entries in self._journal.read(offset):
            for at, key, value in entries:
                kind, _, name = key.partition("/")
                try:
                    if value is None:
                        tables[kind].pop(name, None)
                    else:
                        tables[kind][name] = _decode(value)
                except (ValueError, LookupError, TypeError, AttributeError):
                    _log.warning("skipped record %d of the consumers topic: not ours", at)
                offset = at + 1
        self._next_offset, self.consumers, self.webhooks = offset, consumers, webhooks


def _encode(fields: Fields | None) -> bytes | None:
    return None if fields is None else json.dumps({"format": FORMAT, **fields}).encode()


def _decode(value: bytes) -> Fields:
    fields: Fields = json.loads(value)
    if (found := fields.pop("format")) > FORMAT:
        raise Unavailable(
            f"a stored cursor has format {found}, and this release reads up to {FORMAT}: "
            "upgrade xpush-broker"
        )
    return fields

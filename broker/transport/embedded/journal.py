"""A journal in the log's file."""

from collections.abc import AsyncIterator, Sequence
from functools import partial

from broker.transport.embedded.threads import Threads

# Written, or applied on the event loop, in about 20 ms, after which others have a turn.
_ENTRIES_AT_ONCE = 2000


class EmbeddedJournal:
    def __init__(self, threads: Threads, name: str) -> None:
        self._threads = threads
        self._name = name
        self._writes = 0
        # How far it has been read, and after how many writes that was its end.
        self._read = (0, -1)

    async def append(self, entries: Sequence[tuple[str, bytes | None]]) -> None:
        def write(some: Sequence[tuple[str, bytes | None]]) -> None:
            self._threads.database.append_to_journal(self._name, some, self._read[0])
            self._writes += 1

        for start in range(0, len(entries), _ENTRIES_AT_ONCE):
            await self._threads.writing(partial(write, entries[start : start + _ENTRIES_AT_ONCE]))

    async def read(self, start: int) -> AsyncIterator[Sequence[tuple[int, str, bytes | None]]]:
        writes = self._writes
        if self._read == (start, writes):
            return
        while entries := await self._entries(start):
            yield entries
            start = entries[-1][0] + 1
            if len(entries) < _ENTRIES_AT_ONCE:
                break
        self._read = (start, writes)

    async def _entries(self, start: int) -> list[tuple[int, str, bytes | None]]:
        read = self._threads.database.read_journal
        return await self._threads.reading(lambda: read(self._name, start, _ENTRIES_AT_ONCE))

"""How far many cursors are behind their topics."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from broker.service.reading import offsets_of
from broker.transport.log import Log, LogError

_AT_ONCE = 16
_PATIENCE_SECONDS = 3.0


async def lags(log: Log, cursors: Mapping[str, tuple[str, str]]) -> dict[str, int]:
    """Takes a topic and a cursor for each name. A name is left out if the log does not answer."""
    found: dict[str, int] = {}
    remaining = iter(cursors.items())

    async def count() -> None:
        for name, (topic, cursor) in remaining:
            with suppress(LogError):
                found[name] = await log.count(topic, offsets_of(cursor))

    with suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            await asyncio.gather(*(count() for _ in range(min(_AT_ONCE, len(cursors)))))
    return found

"""Bounds the bytes of large records that webhooks hold at once."""

import asyncio
from collections import Counter

# Each webhook may hold this much without asking, so small records never wait for large ones.
FREE_BYTES = 128 << 10


class Budget:
    """An owner gets a quarter of the whole. A page larger than its share is held alone."""

    def __init__(self, total: int) -> None:
        self._total = total
        self._held = 0
        self._by_owner: Counter[str | None] = Counter()
        self._waiting: dict[asyncio.Future[None], tuple[str | None, int]] = {}

    def take(self, owner: str | None, size: int) -> bool:
        own, share = self._by_owner[owner], self._total if owner is None else self._total // 4
        if (own and own + size > share) or (self._held and self._held + size > self._total):
            return False
        self._held += size
        self._by_owner[owner] += size
        return True

    async def wait_and_take(self, owner: str | None, size: int) -> None:
        if self.take(owner, size):
            return
        granted: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._waiting[granted] = owner, size
        try:
            await granted
        except asyncio.CancelledError:
            if self._waiting.pop(granted, None) is None:
                self.give_back(owner, size)
            raise

    def give_back(self, owner: str | None, size: int) -> None:
        self._held -= size
        self._by_owner[owner] -= size
        if not self._by_owner[owner]:
            del self._by_owner[owner]
        for granted, wanted in list(self._waiting.items()):
            if not granted.done() and self.take(*wanted):
                del self._waiting[granted]
                granted.set_result(None)

"""Records of access keys, shared by replicas. api.keys writes them, and Grants interprets them."""

from typing import Any

from broker.service.state.store import Store


class Keys:
    """Each call catches up first, so a key revoked on one replica is refused at once by all."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.table = store.state.table("key", lambda _, fields: dict(fields))

    async def put(self, id: str, fields: dict[str, Any]) -> None:
        await self._store.write(self.table, {id: fields})

    async def get(self, id: str) -> dict[str, Any] | None:
        await self._store.catch_up()
        return self.table.get(id)

    async def all(self) -> dict[str, dict[str, Any]]:
        await self._store.catch_up()
        return dict(self.table.items())

    async def delete(self, id: str) -> bool:
        if await self.get(id) is None:
            return False
        await self._store.write(self.table, {id: None})
        return True

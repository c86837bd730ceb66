"""Records of access keys, shared by replicas. What a record holds is its caller's business."""

from typing import Any

from broker.service.state.store import Store


class Keys:
    """Each call catches up first, so a key revoked on one replica is refused at once by all."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._table = store.ledger.table("key", lambda _, fields: dict(fields))

    async def put(self, id: str, fields: dict[str, Any]) -> None:
        await self._store.write(self._table, {id: fields})

    async def get(self, id: str) -> dict[str, Any] | None:
        await self._store.catch_up()
        return self._table.get(id)

    async def all(self) -> dict[str, dict[str, Any]]:
        await self._store.catch_up()
        return dict(self._table.items())

    async def delete(self, id: str) -> bool:
        if await self.get(id) is None:
            return False
        await self._store.write(self._table, {id: None})
        return True

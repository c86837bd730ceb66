"""The calls that manage keys and report on the broker."""

from typing import Unpack

from api.client.flows import Call, Flow
from api.client.session import Session, given, segment
from api.client.types import (
    Costs,
    GrantOptions,
    Identity,
    IssuedKey,
    Key,
    Revocation,
    Role,
    Statistics,
)


class OperationCalls(Session):
    @Call
    def me(self) -> Flow[Identity]:
        """The caller's role and grants."""
        return self._json("GET", "/v1/me")

    @Call
    def issue_key(self, name: str, role: Role, **grant: Unpack[GrantOptions]) -> Flow[IssuedKey]:
        """The reply's `key` is shown this once."""
        return self._json("POST", "/v1/keys", body=given({"name": name, "role": role, **grant}))

    @Call
    def keys(self) -> Flow[list[Key]]:
        return self._items("/v1/keys")

    @Call
    def revoke_key(self, id: str, *, unsubscribe: bool = False) -> Flow[Revocation]:
        """With `unsubscribe`, a name's last key takes its subscriptions and webhooks with it."""
        query = given({"unsubscribe": unsubscribe})
        headers = (yield from self._send("DELETE", f"/v1/keys/{segment(id)}", query)).headers
        return {
            "remaining": int(headers.get("xpush-subscriptions-remaining", 0)),
            "removed": int(headers.get("xpush-subscriptions-removed", 0)),
        }

    @Call
    def statistics(self) -> Flow[Statistics]:
        return self._json("GET", "/v1/statistics")

    @Call
    def costs(self, *, owner: str | None = None, limit: int = 20) -> Flow[Costs]:
        """The owners and subscriptions that have used the most processor time."""
        return self._json("GET", "/v1/costs", {"owner": owner, "limit": limit})

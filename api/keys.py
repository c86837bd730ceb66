"""Who is calling: roles, the keys that the admin issues, and how a bearer token is checked.

A token is `xpush_<id>_<secret>`. The log keeps its SHA-256 under the id; the secret has 256 random
bits, so a slow hash would add nothing.
"""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from api.problems import Problem, unauthorised
from broker.service import Service
from broker.service.access import ADMIN, Access
from broker.service.grants import access_of

Role = Literal["admin", "publisher", "subscriber", "monitor"]
_TOKEN = re.compile(r"xpush_([0-9a-f]{16})_[A-Za-z0-9_-]{43}")
OwnerName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
_TopicPart = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]


class Grant(BaseModel):
    """What the holder of a key may do."""

    model_config = ConfigDict(extra="forbid")

    name: OwnerName = Field(
        description="Owns a subscriber's subscriptions. Keys of one name share them.",
        examples=["billing"],
    )
    role: Literal["publisher", "subscriber", "monitor"]
    topic_prefix: _TopicPart | None = Field(
        None, description="A subscriber's topics start with this: by default its name and a dot."
    )
    inputs: list[_TopicPart] | None = Field(
        None,
        min_length=1,
        max_length=1000,
        description="The input topics it may publish to or see: by default the first.",
    )
    quota: int = Field(1000, ge=0, le=10**9, description="The most subscriptions it may own.")
    topic_quota: int | None = Field(
        None, ge=0, le=10**9, description="The most topics it may own: by default its quota."
    )
    rate_limit: int = Field(200, ge=1, le=10**9, description="Requests a second.")


class Key(Grant):
    # What is stored has the hash too.
    model_config = ConfigDict(extra="ignore")

    id: str
    created: datetime


class IssuedKey(Key):
    key: str = Field(description="The bearer token. It is shown this once.")
    withheld_topics: list[str] = Field(
        [],
        description="Topics under its prefix that are another's until the admin hands them over. "
        "Absent if there are none.",
    )


@dataclass(frozen=True, slots=True)
class Caller:
    role: Role
    access: Access = ADMIN
    key: Key | None = None


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


class Keys:
    def __init__(self, service: Service, admin_key: str | None) -> None:
        self._service = service
        self._admin_digest = None if admin_key is None else _digest(admin_key)

    @property
    def required(self) -> bool:
        return self._admin_digest is not None

    async def caller(self, authorization: str | None) -> Caller:
        """Asks the log each time, so that a key is revoked on every replica at once."""
        if self._admin_digest is None:
            return Caller("admin")
        scheme, _, token = (authorization or "").partition(" ")
        token = token.strip()
        if scheme.lower() != "bearer" or not token:
            raise unauthorised("this broker needs a key, as 'Authorization: Bearer KEY'")
        digest = _digest(token)
        if hmac.compare_digest(digest, self._admin_digest):
            return Caller("admin")
        parts = _TOKEN.fullmatch(token)
        stored = await self._service.keys.get(parts[1]) if parts else None
        if stored is None or not hmac.compare_digest(digest, stored["sha256"]):
            raise unauthorised("this key is wrong or revoked")
        key = Key.model_validate(stored)
        return Caller(key.role, access_of(key.id, stored), key)

    def check_unrevoked(self, caller: Caller) -> None:
        """For a call under way. Another replica's revocation shows within a second."""
        self._service.grants.check_key(caller.access)

    async def issue(self, grant: Grant) -> IssuedKey:
        if not self.required:
            raise Problem(409, "keys mean nothing until XPUSH_ADMIN_KEY is set")
        key = Key(id=secrets.token_hex(8), created=datetime.now(UTC), **grant.model_dump())
        if key.role != "monitor":
            key.inputs = self._inputs(key.inputs)
        if key.role == "subscriber":
            key.topic_prefix = key.topic_prefix or f"{key.name}."
        token = f"xpush_{key.id}_{secrets.token_urlsafe(32)}"
        stored = {**key.model_dump(mode="json"), "sha256": _digest(token)}
        withheld = await self._service.owners.add_key(key.id, stored)
        issued = IssuedKey(key=token, **key.model_dump())
        if withheld:
            issued.withheld_topics = withheld
        return issued

    async def all(self) -> list[Key]:
        stored = await self._service.keys.all()
        return sorted(map(Key.model_validate, stored.values()), key=lambda key: key.created)

    def _inputs(self, names: list[str] | None) -> list[str]:
        for name in names or ():
            if not self._service.topics.is_input(name):
                raise Problem(422, f"{name!r} is not an input topic", field="inputs")
        return names or [self._service.publishing.input_topic(None, ADMIN)]

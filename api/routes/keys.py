"""Issuing and revoking keys."""

from fastapi import APIRouter, Request

from api.keys import Caller, Grant, IssuedKey
from api.models.keys import Identity, KeyList
from api.routes.context import Admin, Broker

router = APIRouter(prefix="/v1", tags=["keys"])


@router.post("/keys", status_code=201)
async def issue_key(access: Admin, broker: Broker, grant: Grant) -> IssuedKey:
    """Only its hash is stored, so keep the `key` of the reply."""
    return await broker.keys.issue(grant)


@router.get("/keys")
async def list_keys(access: Admin, broker: Broker) -> KeyList:
    return KeyList(items=await broker.keys.all())


@router.delete("/keys/{id}", status_code=204)
async def revoke_key(access: Admin, broker: Broker, id: str) -> None:
    """At once, on every replica. The subscriptions made with it stay."""
    await broker.keys.revoke(id)


@router.get("/me")
async def identify(broker: Broker, request: Request) -> Identity:
    """The caller's role and grants."""
    caller: Caller = request.scope["caller"]
    return Identity(role=caller.role, key=caller.key, keys_required=broker.keys.required)

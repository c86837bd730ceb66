"""Issuing and revoking keys."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from api.keys import Caller, Grant, IssuedKey
from api.models.keys import Identity, KeyList
from api.routes.context import Admin, Broker

router = APIRouter(prefix="/v1", tags=["keys"])


@router.post("/keys", status_code=201, response_model_exclude_unset=True)
async def issue_key(access: Admin, broker: Broker, grant: Grant, response: Response) -> IssuedKey:
    """Only its hash is stored, so keep the `key` of the reply."""
    issued = await broker.keys.issue(grant)
    response.headers["Location"] = f"/v1/keys/{issued.id}"
    return issued


@router.get("/keys")
async def list_keys(access: Admin, broker: Broker) -> KeyList:
    return KeyList(items=await broker.keys.all())


@router.delete("/keys/{id}", status_code=204)
async def revoke_key(
    access: Admin,
    broker: Broker,
    id: str,
    response: Response,
    unsubscribe: Annotated[
        bool, Query(description="With a name's last key, remove its subscriptions too.")
    ] = False,
) -> None:
    """At once, on every replica.

    If it was a subscriber's last key, the header `Xpush-Subscriptions-Remaining` says how many of
    its subscriptions go on, and `Xpush-Subscriptions-Removed` how many were removed.
    """
    last = await broker.service.owners.revoke_key(id, unsubscribe=unsubscribe)
    if last is not None:
        response.headers["Xpush-Subscriptions-Remaining"] = str(last.remaining)
        response.headers["Xpush-Subscriptions-Removed"] = str(last.removed)


@router.get("/me")
async def identify(broker: Broker, request: Request) -> Identity:
    """The caller's role and grants."""
    caller: Caller = request.scope["caller"]
    return Identity(role=caller.role, key=caller.key, keys_required=broker.keys.required)

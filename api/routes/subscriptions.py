"""Creating, reading, replacing and removing subscriptions."""

import asyncio
import json
from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from pydantic import ValidationError

from api.gate import LOG_FIELDS
from api.models.subscriptions import (
    BulkReply,
    Changes,
    NewSubscription,
    Status,
    SubscriptionList,
    SubscriptionReply,
)
from api.problems import Problem, invalid, not_json
from api.routes.context import Broker, Context, Subscriber
from broker.routing.subscription import MAX_ID_CHARACTERS, Subscription
from broker.service import Access, Standing, new_id

router = APIRouter(prefix="/v1/subscriptions", tags=["subscriptions"])

# So many take about half a second, and twice that if they were stored without their reviews.
_PAGE = 10_000
_LOGGED_IDS = 20
_BULK_BODY = {"type": "array", "items": {"$ref": "#/components/schemas/NewSubscription"}}
_CHANGES_BODY = Changes.model_json_schema(ref_template="#/components/schemas/{model}")
del _CHANGES_BODY["$defs"]


def _reply(standing: Standing) -> SubscriptionReply:
    explanation = standing.explanation
    return SubscriptionReply.model_validate(
        {
            **standing.subscription._asdict(),
            "status": standing.status,
            "reason": standing.reason,
            "warnings": standing.warnings,
            "plan": explanation and explanation.plan,
            "every_message": explanation and explanation.every_message,
            "matches": standing.matches,
            "last_match": standing.last_match,
            "cpu_seconds": standing.cpu_seconds,
            "errors": standing.errors,
            "last_error": standing.last_error,
            "empty_selects": standing.empty_selects,
        }
    )


def _with_id(fields: NewSubscription) -> Subscription:
    return fields.to_subscription(new_id() if fields.id is None else fields.id)


def _json(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError) as error:
        raise not_json(error) from None


def _subscriptions(items: object) -> list[Subscription]:
    """One at a time, since half a million models at once would take a gigabyte."""
    if not isinstance(items, list):
        raise Problem(422, "a JSON array of subscriptions is expected")
    subscriptions = []
    for index, item in enumerate(items):
        try:
            subscriptions.append(_with_id(NewSubscription.model_validate(item)))
        except ValidationError as error:
            raise invalid(error.errors()[0], index) from None
    return subscriptions


def _read_bulk(body: bytes) -> tuple[list[Subscription], Changes]:
    return _subscriptions(_json(body)), Changes.model_validate({})


def _read_changes(body: bytes) -> tuple[list[Subscription], Changes]:
    fields = _json(body)
    items = fields.pop("put", []) if isinstance(fields, dict) else []
    try:
        return _subscriptions(items), Changes.model_validate(fields)
    except ValidationError as error:
        raise invalid(error.errors()[0]) from None


def _documented(schema: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


async def _change(
    read: Callable[[bytes], tuple[list[Subscription], Changes]],
    request: Request,
    broker: Context,
    access: Access,
) -> BulkReply:
    # Off the event loop, which Kafka's heartbeats share: there may be half a million.
    subscriptions, rest = await asyncio.to_thread(read, await request.body())
    bulk = await broker.service.subscriptions.put_all(
        subscriptions, access, remove=rest.remove, dry_run=rest.dry_run
    )
    ids = [subscription.id for subscription in subscriptions]
    logged: dict[str, object] = {"subscriptions": ids[:_LOGGED_IDS], "count": len(ids)}
    if rest.remove:
        logged["removed"] = [id[:MAX_ID_CHARACTERS] for id in rest.remove[:_LOGGED_IDS]]
    request.scope[LOG_FIELDS] = logged | ({"dry_run": True} if rest.dry_run else {})
    return BulkReply(
        created=bulk.created,
        replaced=bulk.replaced,
        ids=ids,
        warnings={index: list(warnings) for index, warnings in bulk.warnings.items()},
    )


@router.post("", status_code=201)
async def create_subscription(
    access: Subscriber, broker: Broker, fields: NewSubscription, response: Response
) -> SubscriptionReply:
    """Every message published after this returns is matched against it. 409 if the id exists."""
    standing = await broker.service.subscriptions.create(_with_id(fields), access)
    response.headers["Location"] = f"{router.prefix}/{quote(standing.subscription.id, safe='')}"
    return _reply(standing)


@router.get("")
async def list_subscriptions(
    access: Subscriber,
    broker: Broker,
    limit: Annotated[int, Query(ge=1, description=f"A page has at most {_PAGE:,}.")] = 100,
    after: Annotated[str | None, Query(description="The last page's `next`.")] = None,
    topic: str | None = None,
    search: Annotated[str | None, Query(description="Text in the id, filter or topic.")] = None,
    status: Status | None = None,
) -> SubscriptionList:
    """In the order of their ids."""
    page = await broker.service.subscriptions.page(
        access,
        limit=min(limit, _PAGE),
        after=after or None,
        topic=topic or None,
        search=search,
        status=status,
    )
    return SubscriptionList(items=list(map(_reply, page.items)), next=page.next, total=page.total)


@router.post("/bulk", openapi_extra=_documented(_BULK_BODY))
async def put_subscriptions(access: Subscriber, broker: Broker, request: Request) -> BulkReply:
    """Creates or replaces them all, or none: the problem's `index` names the first bad item."""
    return await _change(_read_bulk, request, broker, access)


@router.post("/changes", openapi_extra=_documented(_CHANGES_BODY))
async def change_subscriptions(access: Subscriber, broker: Broker, request: Request) -> BulkReply:
    """A bulk call that also removes others, or only checks. The quota is held to the outcome."""
    return await _change(_read_changes, request, broker, access)


@router.get("/{id}")
async def get_subscription(access: Subscriber, broker: Broker, id: str) -> SubscriptionReply:
    return _reply(await broker.service.subscriptions.get(id, access))


@router.put("/{id}", responses={201: {"model": SubscriptionReply}})
async def put_subscription(
    access: Subscriber, broker: Broker, id: str, fields: NewSubscription, response: Response
) -> SubscriptionReply:
    """Creates it (201) or replaces it (200), which also resumes one that is suspended."""
    if fields.id not in {None, id}:
        raise Problem(422, f"the body's id {fields.id!r} is not the path's, {id!r}", field="id")
    standing, created = await broker.service.subscriptions.put(fields.to_subscription(id), access)
    response.status_code = 201 if created else 200
    return _reply(standing)


@router.delete("/{id}", status_code=204)
async def delete_subscription(access: Subscriber, broker: Broker, id: str) -> None:
    """Its topic, and what was delivered to it, stay."""
    await broker.service.subscriptions.delete(id, access)

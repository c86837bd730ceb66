"""What each owner and subscription costs."""

from typing import Annotated

from fastapi import APIRouter, Query

from api.models.costs import CostsReply, OwnerCost, SubscriptionCost
from api.routes.context import Broker, Subscriber

router = APIRouter(prefix="/v1", tags=["subscriptions"])


@router.get("/costs")
async def list_costs(
    access: Subscriber,
    broker: Broker,
    owner: Annotated[str | None, Query(description="For the admin: only this owner's.")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000, description="For each list.")] = 20,
) -> CostsReply:
    """The processor time that owners and subscriptions have used. A subscriber sees its own."""
    report = await broker.service.routing.costs.report(access, owner=owner, limit=limit)
    owners = [
        OwnerCost.model_validate(each._asdict() | {"throttled": each.owner in report.throttled})
        for each in report.owners
    ]
    subscriptions = [
        SubscriptionCost(
            id=entry.id, owner=entry.owner, cpu_seconds=usage.cpu_seconds, matches=usage.matches
        )
        for entry, usage in report.subscriptions
    ]
    return CostsReply(owners=owners, subscriptions=subscriptions)

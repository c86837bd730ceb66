"""The body of the costs route."""

from datetime import datetime

from pydantic import BaseModel, Field


class OwnerCost(BaseModel):
    owner: str | None = Field(description="Null for the admin, who has no budget.")
    subscriptions: int
    routing_seconds: float = Field(description="Processor time of its filters and selects.")
    other_seconds: float = Field(description="Of its previews, dry runs and replays.")
    throttled: bool = Field(description="Whether it was past its budget in the last minute.")
    over_budget: int = Field(description="Messages that became its dead letters for that reason.")
    last_over_budget: datetime | None


class SubscriptionCost(BaseModel):
    id: str
    owner: str | None
    cpu_seconds: float
    matches: int


class CostsReply(BaseModel):
    owners: list[OwnerCost] = Field(description="The throttled first, and then the dearest.")
    subscriptions: list[SubscriptionCost] = Field(description="The dearest first.")

"""The bodies of probes and statistics."""

from typing import Any, Literal

from pydantic import BaseModel, Field


class StatisticsReply(BaseModel):
    """Counts are those of all replicas since the log began."""

    messages: int
    deliveries: int
    dead_letters: int
    tombstones: int
    subscriptions: int
    failing: int = Field(description="The subscriptions that have this status now.")
    suspended: int
    lag: dict[str, int] = Field(description="Messages not yet routed, by input topic.")
    matcher: dict[str, Any] = Field(description="Of the worker that answered.")


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    warnings: list[str] = Field(
        default=[], description="What slows routing. Absent if nothing does."
    )

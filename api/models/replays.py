"""The bodies of the replay and job routes."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field, StrictBool

from api.models.base import Input, Since
from api.models.topics import Item


class DeadLetterReplay(Input):
    since: Since = None
    overlap: StrictBool = Field(default=False, description="Repeat what was delivered already.")


class ReplayRequest(DeadLetterReplay):
    dead_letters: StrictBool = Field(
        default=False, description="Go through dead letters, not the input."
    )


class DeadLetterList(BaseModel):
    items: list[Item]
    next: str = Field(description="Pass as `after` to go on.")
    complete: bool = Field(description="Whether the page reaches the end of the dead letters.")


class JobReply(BaseModel):
    id: str
    subscription: str | None
    state: Literal["running", "done", "cancelled", "failed"]
    dead_letters: bool
    since: datetime | None
    created: datetime
    total: int
    scanned: int
    delivered: int
    failed: int
    error: str | None


class JobList(BaseModel):
    items: list[JobReply]

"""The bodies of the publishing route."""

from pydantic import BaseModel, Field


class Published(BaseModel):
    topic: str
    published: int
    partition: int | None = Field(description="Of the last message.")
    offset: int | None = Field(description="Of the last message.")

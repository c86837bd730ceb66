"""The bodies of the key routes."""

from pydantic import BaseModel, Field

from api.keys import Key, Role


class KeyList(BaseModel):
    items: list[Key]


class Identity(BaseModel):
    role: Role
    key: Key | None = Field(description="Null for the admin.")
    keys_required: bool

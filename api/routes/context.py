"""The routes' dependencies: the running broker, and the caller's access if its role is allowed."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from api.keys import Caller, Keys, Role
from api.metrics import Metrics
from api.problems import Problem
from api.readers import Readers
from api.settings import Settings
from broker.service import Service
from broker.service.access import Access


@dataclass(frozen=True, slots=True)
class Context:
    settings: Settings
    service: Service
    keys: Keys
    metrics: Metrics
    readers: Readers


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


class _RequireRole:
    """Refuses a caller who is not the admin and has none of these roles."""

    def __init__(self, *roles: Role) -> None:
        self._roles = ("admin", *roles)

    async def __call__(self, request: Request) -> Access:
        caller: Caller = request.scope["caller"]
        if caller.role not in self._roles:
            needed = " or ".join(self._roles)
            raise Problem(403, f"this needs the role {needed}, and the key is a {caller.role}'s")
        return caller.access


Broker = Annotated[Context, Depends(_context)]
Admin = Annotated[Access, Depends(_RequireRole())]
Publisher = Annotated[Access, Depends(_RequireRole("publisher"))]
Subscriber = Annotated[Access, Depends(_RequireRole("subscriber"))]
Monitor = Annotated[Access, Depends(_RequireRole("monitor"))]

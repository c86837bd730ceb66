"""The two clients, which do the I/O that the calls ask for."""

import asyncio
import time
from typing import Any, Self

import httpx

from api.client.flows import Pause, Step
from api.client.messages import MessageCalls
from api.client.operation import OperationCalls
from api.client.subscriptions import SubscriptionCalls


class Client(MessageCalls, SubscriptionCalls, OperationCalls):
    """Calls a broker, and raises Refused or Unreachable. Threads may share one."""

    _http: httpx.Client

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def _open(self, **options: Any) -> None:
        self._http = httpx.Client(**options)

    def _perform(self, step: Step) -> object:
        if isinstance(step, Pause):
            time.sleep(step.seconds)
            return None
        return self._http.send(step)


class AsyncClient(MessageCalls, SubscriptionCalls, OperationCalls):
    """Client for asyncio: calls are awaited, and iterators go with `async for`."""

    _http: httpx.AsyncClient

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        await self._http.aclose()

    def _open(self, **options: Any) -> None:
        self._http = httpx.AsyncClient(**options)

    async def _perform_async(self, step: Step) -> object:
        if isinstance(step, Pause):
            await asyncio.sleep(step.seconds)
            return None
        return await self._http.send(step)

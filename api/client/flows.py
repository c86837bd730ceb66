"""Lets one definition of a call serve both the blocking and the asynchronous client.

A flow is a generator that does no I/O. It yields each step that it needs: a request, which is
answered with the response or the exception, a pause, or an item for the caller of an iterator.
"""

from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Generator
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, Protocol, TypeVar, overload

import httpx

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Pause:
    seconds: float


@dataclass(frozen=True, slots=True)
class Emit(Generic[T]):
    item: T


Step = httpx.Request | Pause
Flow = Generator[Step, Any, T]
Items = Generator[Step | Emit[T], Any, None]


class Blocking(Protocol):
    def _perform(self, step: Step) -> object: ...


class Asynchronous(Protocol):
    def _perform_async(self, step: Step) -> Awaitable[object]: ...


class Call(Generic[P, T]):
    """Makes a flow a method: plain on a blocking client, a coroutine on an asynchronous one."""

    def __init__(self, flow: Callable[Concatenate[Any, P], Flow[T]]) -> None:
        self.__doc__ = flow.__doc__

        @wraps(flow)
        def blocking(client: Blocking, /, *args: P.args, **kwargs: P.kwargs) -> T:
            [result] = _run(client, _emitting(flow(client, *args, **kwargs)))
            return result

        @wraps(flow)
        async def asynchronous(client: Asynchronous, /, *args: P.args, **kwargs: P.kwargs) -> T:
            steps = _emitting(flow(client, *args, **kwargs))
            [result] = [each async for each in _run_async(client, steps)]
            return result

        self._forms: tuple[Any, Any] = blocking, asynchronous

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: Asynchronous, owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._forms[hasattr(owner, "_perform_async")].__get__(client, owner)


class Iteration(Generic[P, T]):
    """Makes a flow of items a method that gives an iterator, plain or asynchronous."""

    def __init__(self, flow: Callable[Concatenate[Any, P], Items[T]]) -> None:
        self.__doc__ = flow.__doc__

        @wraps(flow)
        def method(client: Any, /, *args: P.args, **kwargs: P.kwargs) -> object:
            run = _run_async if hasattr(client, "_perform_async") else _run
            return run(client, flow(client, *args, **kwargs))

        self._method = method

    @overload
    def __get__(self, client: Blocking, owner: type) -> Callable[P, Generator[T, None, None]]: ...
    @overload
    def __get__(
        self, client: Asynchronous, owner: type
    ) -> Callable[P, AsyncGenerator[T, None]]: ...
    def __get__(self, client: object, owner: type) -> Any:
        return self._method.__get__(client, owner)


def _emitting(flow: Flow[T]) -> Items[T]:
    yield Emit((yield from flow))


def _advance(flow: Items[T], outcome: object) -> Step | Emit[T] | None:
    try:
        return flow.throw(outcome) if isinstance(outcome, Exception) else flow.send(outcome)
    except StopIteration:
        return None


def _run(client: Blocking, flow: Items[T]) -> Generator[T, None, None]:
    outcome: object = None
    while (step := _advance(flow, outcome)) is not None:
        outcome = None
        if isinstance(step, Emit):
            yield step.item
            continue
        try:
            outcome = client._perform(step)
        except httpx.HTTPError as error:
            outcome = error


async def _run_async(client: Asynchronous, flow: Items[T]) -> AsyncGenerator[T, None]:
    outcome: object = None
    while (step := _advance(flow, outcome)) is not None:
        outcome = None
        if isinstance(step, Emit):
            yield step.item
            continue
        try:
            outcome = await client._perform_async(step)
        except httpx.HTTPError as error:
            outcome = error

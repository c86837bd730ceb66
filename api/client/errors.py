"""The ways in which a call fails. Each text is one line."""

from typing import Any


class ClientError(OSError):
    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.message = message


class Refused(ClientError):
    """The broker answered with a problem document."""

    def __init__(self, problem: dict[str, Any]) -> None:
        super().__init__(problem["detail"])
        self.problem = problem
        self.status: int = problem["status"]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem,)


class Unreachable(ClientError):
    """No broker answered. The call may or may not have taken effect."""


class NoBroker(Unreachable):
    """No connection could be made."""


class Untrusted(Unreachable):
    """The server's certificate could not be verified."""

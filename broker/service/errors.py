"""The ways in which the service refuses a call. Each text is one line for the user."""

from collections.abc import Iterator
from contextlib import contextmanager

from broker.errors import FilterError, MessageError


class ServiceError(Exception):
    """`index` is the item of a bulk call at fault, `position` the character of its filter."""

    def __init__(self, reason: str, field: str | None = None, position: int | None = None) -> None:
        super().__init__(reason)
        self.field = field
        self.position = position
        self.index: int | None = None


class Invalid(ServiceError):
    pass


class NotFound(ServiceError):
    pass


class Conflict(ServiceError):
    pass


class Forbidden(ServiceError):
    pass


class Revoked(Forbidden):
    """The caller's key was revoked while its call was under way."""


class Throttled(ServiceError):
    """The caller has used up its own share of something. `retry_after` is in seconds."""

    def __init__(self, reason: str, retry_after: float = 1.0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class Overloaded(Throttled):
    """All callers together have used up something."""


@contextmanager
def invalid_field(field: str) -> Iterator[None]:
    """Turn a check's ValueError into an Invalid that names the field. A MessageError stays one."""
    try:
        yield
    except MessageError:
        raise
    except ValueError as error:
        position = error.position if isinstance(error, FilterError) else None
        raise Invalid(str(error), field, position) from error


blaming = invalid_field

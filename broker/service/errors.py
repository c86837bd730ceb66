"""The ways in which the service refuses a call. Each text is one line for the user."""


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

"""The two ways in which input is refused."""


class FilterError(ValueError):
    """An expression that cannot be accepted. `position` counts characters from 0."""

    def __init__(self, reason: str, position: int | None = None) -> None:
        where = "" if position is None else f" (at character {position + 1})"
        super().__init__(reason + where)
        self.position = position


class MessageError(ValueError):
    """A message that cannot be read. The text names the cause and, if there is one, the place."""

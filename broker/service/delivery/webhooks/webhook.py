"""What is stored of a webhook: its definition, and its progress."""

from dataclasses import dataclass, field
from typing import Literal

Status = Literal["active", "retrying", "paused", "disabled"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Webhook:
    """`stream` is random, and names this webhook on this topic: its progress and its messages' ids.

    `revision` is new with each PUT.
    """

    id: str
    topic: str
    url: str = field(repr=False)
    headers: dict[str, str] = field(repr=False)
    secret: str = field(repr=False)
    owner: str | None
    created: float
    stream: str
    revision: str


@dataclass(slots=True, kw_only=True)
class Progress:
    """`status` holds only for the webhook's `revision`, so a PUT enables a disabled one.

    `letters_after` is a cursor in the dead-letter topic, before the `dead_letters` that wait there.
    While they are being sent again, `letters_due` of them lie before `letters_until`. `replayed`
    names the last request to send them that has been carried out.
    """

    after: str = ""
    delivered: int = 0
    gap: bool = False
    status: Status = "active"
    revision: str = ""
    last_error: str | None = None
    last_error_at: float | None = None
    dead_letters: int = 0
    letters_after: str = ""
    letters_until: str = ""
    letters_due: int = 0
    replayed: str | None = None

    def status_of(self, webhook: Webhook) -> Status:
        return self.status if self.revision == webhook.revision else "active"

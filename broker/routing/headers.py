"""The headers that the broker adds to a record."""

from collections.abc import Sequence

Header = tuple[str, bytes | None]

CONTENT_TYPE = "content-type"

SOURCE = "xpush-source"
SUBSCRIPTIONS = "xpush-subscriptions"
MATCHES = "xpush-matches"
ERROR = "xpush-error"
REPLAY = "xpush-replay"
# The rest are only on dead letters.
TARGET = "xpush-target"  # The topic that refused the record.
SHORTENED = "xpush-shortened"  # The size of the whole value, if it was cut.
EXCEPT = "xpush-except"  # Subscriptions that have a letter of their own for the same message.
OWNER = "xpush-owner"  # The owner whose subscriptions all missed the message.
WEBHOOK = "xpush-webhook"  # The webhook whose receiver refused the record.
ADDED_HEADERS = frozenset(
    {SOURCE, SUBSCRIPTIONS, MATCHES, ERROR, REPLAY, TARGET, SHORTENED, EXCEPT, OWNER, WEBHOOK}
)

# The most that `xpush-subscriptions` holds.
LISTED_BYTES = 16 << 10


def header(headers: Sequence[Header], name: str) -> str | None:
    """The text of the last header of that name."""
    for found, value in reversed(headers):
        if found == name:
            return (value or b"").decode(errors="replace")
    return None

"""What routing's log lines say about a subscription."""

import logging

from broker.routing.compact import Entry

_log = logging.getLogger(__package__)


def entry_names(entry: Entry) -> dict[str, object]:
    """The fields by which a log line names a subscription."""
    return {"subscription": entry.id, "owner": entry.owner}


def note_refusal(entry: Entry, error: Exception) -> None:
    """For a stored subscription that does not compile here, as under lower limits."""
    entry.refused = True
    _log.error("this replica cannot route a subscription: %s", error, extra=entry_names(entry))

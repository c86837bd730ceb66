"""The headers that the broker adds to a record."""

from libcpp.string cimport string, to_string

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

cdef Py_ssize_t LISTED_BYTES = 16 << 10
cdef tuple ONE_MATCH = (MATCHES, b"1")


def header(headers, str name):
    """The text of the last header of that name."""
    for found, value in reversed(headers):
        if found == name:
            return (value or b"").decode(errors="replace")
    return None


cpdef tuple source_headers(object record):
    """The sender's headers, without those that the broker sets, and then `xpush-source`."""
    cdef string place = (<str?>record.topic).encode()
    place.push_back(b":")
    place.append(to_string(<long long>record.partition))
    place.push_back(b":")
    place.append(to_string(<long long>record.offset))
    source = (SOURCE, <bytes>place)
    sent = record.headers
    if not sent:
        return (source,)
    kept = [each for each in sent if each[0] not in ADDED_HEADERS]
    kept.append(source)
    return tuple(kept)


cpdef tuple match_headers(object ids):
    cdef bytes listed
    if len(ids) == 1:
        return (SUBSCRIPTIONS, (<str?>ids[0]).encode()), ONE_MATCH
    listed = ",".join(ids).encode()
    if len(listed) > LISTED_BYTES:
        listed = listed[:listed.rindex(b",", 0, LISTED_BYTES + 1)]
    return (SUBSCRIPTIONS, listed), (MATCHES, <bytes>to_string(len(ids)))

"""A record to write.

A batch keeps tens of thousands until its commit, by when they have left the processor's cache. So
the usual headers, five more objects each, are made only when they are read.
"""

cimport cython
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libcpp.string cimport string, to_string

from broker.routing.headers import (
    ADDED_HEADERS, CONTENT_TYPE, LISTED_BYTES, MATCHES, SOURCE, SUBSCRIPTIONS,
)

# Kafka's framing of a batch of one record, and of one header, each rounded up.
cdef Py_ssize_t RECORD_OVERHEAD = 128, HEADER_OVERHEAD = 10
cdef tuple ONE_MATCH = (MATCHES, b"1")


@cython.final
@cython.no_gc
cdef class Delivery:
    """Made from `source` for `subscriptions`.

    With `headers` None, it has the usual ones and then those in `added`. A content type at the
    head of those replaces the source's.
    """

    def __init__(
        self, source, bytes key, bytes value not None, headers, subscriptions, tuple added=None
    ):
        self.source = source
        self.key = key
        self.value = value
        self.own_headers = headers
        self.subscriptions = tuple(subscriptions)
        self.added = added

    @property
    def headers(self):
        if self.own_headers is not None:
            return self.own_headers
        cdef tuple usual = source_headers(self.source)
        if self.subscriptions:
            usual += match_headers(self.subscriptions)
        if not self.added:
            return usual
        if self.added[0][0] == CONTENT_TYPE:
            usual = tuple([each for each in usual if each[0].lower() != CONTENT_TYPE])
        return usual + self.added

    @headers.setter
    def headers(self, headers):
        self.own_headers = headers

    def add_headers(self, tuple headers not None):
        if self.own_headers is None:
            self.added = self.added + headers if self.added else headers
        else:
            self.own_headers = (*self.own_headers, *headers)

    def size(self):
        """At least the bytes it takes in a log, alone in its batch and uncompressed."""
        size = RECORD_OVERHEAD + len(self.key or b"") + len(self.value)
        for name, value in self.headers:
            size += len(name.encode()) + len(value or b"") + HEADER_OVERHEAD
        return size


cdef tuple kept_headers(object sent):
    """The sender's headers, without those that the broker sets."""
    return tuple([each for each in sent if each[0] not in ADDED_HEADERS]) if sent else ()


cdef int format_place(string& place, str topic, long long partition, long long offset) except -1:
    """Sets `place` to the value of `xpush-source`."""
    cdef Py_ssize_t length
    cdef const char* name = PyUnicode_AsUTF8AndSize(topic, &length)
    place.assign(name, length)
    place.push_back(b":")
    place.append(to_string(partition))
    place.push_back(b":")
    place.append(to_string(offset))
    return 0


cpdef tuple source_headers(object record):
    """The sender's headers that are kept, and then `xpush-source`."""
    cdef string place
    format_place(place, record.topic, record.partition, record.offset)
    return kept_headers(record.headers) + ((SOURCE, <bytes>place),)


cpdef tuple match_headers(object ids):
    cdef bytes listed
    if len(ids) == 1:
        return (SUBSCRIPTIONS, (<str?>ids[0]).encode()), ONE_MATCH
    listed = ",".join(ids).encode()
    if len(listed) > LISTED_BYTES:
        listed = listed[:listed.rindex(b",", 0, LISTED_BYTES + 1)]
    return (SUBSCRIPTIONS, listed), (MATCHES, <bytes>to_string(len(ids)))

"""A record to write.

A batch keeps tens of thousands until its commit, by when they have left the processor's cache. So
the usual headers, five more objects each, are made only when they are read.
"""

cimport cython

from broker.routing.headers cimport match_headers, source_headers

# Kafka's framing of a batch of one record, and of one header, each rounded up.
cdef Py_ssize_t RECORD_OVERHEAD = 128, HEADER_OVERHEAD = 10


@cython.final
@cython.no_gc
cdef class Delivery:
    """Made from `source` for `subscriptions`. With `headers` None, it has the usual ones."""

    def __init__(self, source, bytes key, bytes value not None, headers, subscriptions):
        self.source = source
        self.key = key
        self.value = value
        self.own_headers = headers
        self.subscriptions = tuple(subscriptions)

    @property
    def headers(self):
        if self.own_headers is None:
            return source_headers(self.source) + match_headers(self.subscriptions)
        return self.own_headers

    @headers.setter
    def headers(self, headers):
        self.own_headers = headers

    def size(self):
        """At least the bytes it takes in a log, alone in its batch and uncompressed."""
        size = RECORD_OVERHEAD + len(self.key or b"") + len(self.value)
        for name, value in self.headers:
            size += len(name.encode()) + len(value or b"") + HEADER_OVERHEAD
        return size

from cpython.object cimport PyObject
from libcpp.vector cimport vector


cdef enum:
    # A filter that keeps running out of time would cost a batch its limit for each message.
    TIMEOUTS_A_BATCH = 3

# The ids under which one distinct filter was added. An engine keeps it in the filter's record,
# zeroed at first, and leaves its fields to broker.matching.engines.
cdef struct Audience:
    void* members
    PyObject* only  # The id, while there is just one: most matches read nothing further.

# What the engines make of one message.
cdef struct Verdicts:
    vector[Audience*]* matched
    vector[Audience*]* timed_out

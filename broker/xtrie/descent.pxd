from libcpp.vector cimport vector

from broker.checks.audience cimport Audience
from broker.checks.context cimport Context
from broker.xtrie.rows cimport Filter


cdef int settle_easy(
    Context context, vector[Filter*]& filters, size_t start, vector[Audience*]& matched
) except -1 nogil

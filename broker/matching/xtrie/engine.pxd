cimport cython
from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience, Verdicts
from broker.native.table cimport Table
from broker.matching.xpush.engine cimport XPush
from broker.matching.xtrie.descent cimport Descent
from broker.matching.xtrie.rows cimport Filter, SubstringTable
from broker.matching.xtrie.search cimport Search
from broker.matching.xtrie.prefilter cimport Sieve


@cython.final
cdef class XTrie:
    cdef XPush xpush
    cdef SubstringTable table
    cdef Sieve sieve
    cdef Descent descent
    cdef Search search
    cdef Table gates
    cdef vector[Filter*] admitted
    cdef size_t room
    cdef size_t count  # Of adds that no remove has answered.
    cdef size_t ungated  # Distinct filters that the sieve finds.

    cdef Audience* add(self, list rows, tuple gate) except NULL
    cdef int remove(self, Audience* audience) except -1
    cdef int match(self, Verdicts verdicts) except -1 nogil

from broker.streaming.runtime.cursor cimport Cursor


cdef int hear_reports(Cursor cursor) except -1
cdef int resume_stalled(Cursor cursor) except -1

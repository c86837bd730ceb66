from broker.xml.tape cimport Tape


cdef class Reader:
    cdef readonly Tape tape  # The same object for the reader's life.
    cdef readonly size_t recoded  # Messages that declared another encoding but were UTF-8.
    cdef readonly size_t parsed  # Messages that lxml had to parse.
    cdef readonly object limits
    cdef object fallback_encoding
    cdef object scanner
    cdef size_t message_bytes
    cdef readonly bint html_entities
    cdef bint skip_framing, scans

    # 1 if the tape now holds the message, or 0 if it takes a call of `load`. A message that
    # this reads is read the same way under every content type.
    cdef int scan(self, const char* data, size_t size) except -1 nogil
    # Reads any message, or raises MessageError. `content_type` is the header's value, or None.
    cdef int load(self, bytes data, object content_type=*) except -1

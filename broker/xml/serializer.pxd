from libc.stdint cimport uint32_t, uint64_t
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.xml.tape cimport Tape


# The part of a tape that goes on from what has been written of a stream's earlier tapes.
cdef struct Continuation:
    uint32_t first  # The first new node.
    uint32_t inside  # The innermost element that is open before it, or the document.
    int open_depth  # Elements no deeper than this go on in the next tape, and get no end tag.
    bint in_cdata  # The tape's first CDATA section goes on from the last that was written.

cdef enum TokenKind:
    START_TAG
    END_TAG
    CHARACTERS
    COMMENT_OR_INSTRUCTION


cdef class XmlWriter:
    cdef string xml
    cdef bint is_empty_element  # Nothing has been written since the last start tag.
    cdef bint is_xml_1_1
    cdef uint32_t section  # The tape's next CDATA section.

    cdef int begin(self, Tape tape, uint32_t top, int open_depth) except -1
    cdef int extend(self, Tape tape, uint32_t top, Continuation part) except -1
    cdef str finished(self)
    cdef int note_token(self, TokenKind kind, uint32_t node) except -1
    cdef uint32_t write_start(self, Tape tape, uint32_t element, bint is_top) except 0
    cdef int write_end(self, Tape tape, uint32_t element) except -1
    cdef int write_leaf(self, Tape tape, uint32_t node) except -1
    cdef int write_sections(
        self, Tape tape, uint32_t node, uint32_t parent, uint32_t* start, bint resumes
    ) except -1


cdef struct Token:
    uint64_t serial
    size_t offset
    TokenKind kind

cdef struct Ancestor:
    size_t start  # Of its start tag, in Envelope.kept.
    size_t filler_count  # As it was at its start tag.
    bint holds_result

cdef struct Range:
    size_t start
    size_t end


cdef class Envelope(XmlWriter):
    cdef vector[Token] tokens
    cdef size_t next_token
    cdef uint64_t first_serial
    cdef string kept
    cdef vector[Ancestor] ancestors
    cdef vector[Range] fillers

    cdef int record(self, Tape tape, Continuation part, uint64_t first_serial) except -1


cdef tuple name_of(Tape tape, uint32_t name)

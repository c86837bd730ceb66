"""Reads messages onto a tape, by the quickest of three routes.

1. The scanner takes plain UTF-8 as it comes, without the GIL.
2. Anything else is unwrapped and transcoded, and offered to the scanner again.
3. What it still declines goes to lxml, which refuses it or writes it out plainly for the scanner.
"""

cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memchr, memcmp, memcpy, memmove, memset, strlen

from broker.xml.simd cimport (
    BLOCK, ILLEGAL, UTF8, WINDOW, Classifier, Marks, Verdict, classifier, mix, unmarked,
    wide_character,
)
from broker.xml.tape cimport (
    ATTRIBUTE, COMMENT, COMMENT_NAME, DOCUMENT, DOCUMENT_NAME, ELEMENT, INSTRUCTION, NAMESPACE,
    PADDING, TEXT, TEXT_NAME, Binding, Cdata, Kind, Name, Node, Span, reserve, trim,
)

import os

from broker.errors import MessageError
from broker.limits import DEFAULT_LIMITS
from broker.xml import error_messages, lxml_trees
from broker.xml.charsets import fallback_codec
from broker.xml.html_entities import resolved
from broker.xml.preparation import prepare

cdef extern from "broker/native/head.h" namespace "xpush" nogil:
    ctypedef struct Head:
        uint64_t low
        uint64_t high

    Head head(const char* text, size_t length)

cdef extern from "broker/native/text.h" namespace "xpush" nogil:
    void prefetch(const void* start, size_t bytes)

include "grammar.pxi"
include "symbols.pxi"
include "scanner.pxi"


cdef class Reader:
    """Not for two threads at once. `scanner=False` sends every message through lxml."""

    def __cinit__(
        self,
        limits=DEFAULT_LIMITS,
        fallback_encoding=None,
        skip_framing=False,
        *,
        html_entities=False,
        scanner=True,
        instruction_set=INSTRUCTION_SETS[0],
    ):
        fallback_codec(fallback_encoding)
        self.tape = Tape()
        self.scanner = Scanner(self.tape, limits.depth, instruction_set)
        self.limits = limits
        self.message_bytes = limits.message_bytes
        self.fallback_encoding = fallback_encoding
        self.skip_framing = skip_framing
        self.html_entities = html_entities
        self.scans = scanner

    def read(self, data, content_type=None):
        """The tape, which holds this message until the next is read. Raises MessageError."""
        cdef bytes message = data if type(data) is bytes else bytes(memoryview(data))
        if not self.scan(message, len(message)):
            self.load(message, content_type)
        return self.tape

    def check(self, data, content_type=None):
        self.read(data, content_type)

    cdef int scan(self, const char* data, size_t size) except -1 nogil:
        if size > self.message_bytes or not self.scans:
            return 0
        # The usual schema-registry framing: a zero, then a schema id of four bytes.
        if self.skip_framing and size > 5 and data[0] == data[1] == 0 and data[5] == c"<":
            data += 5
            size -= 5
        cdef Outcome outcome = (<Scanner>self.scanner).scan(data, size, False, False)
        self.recoded += outcome == RECODED
        return outcome == READ or outcome == RECODED

    cdef int load(self, bytes data, object content_type=None) except -1:
        source = prepare(data, content_type, self.limits, self.fallback_encoding, self.skip_framing)
        if not (self.scans and source.encoding == "utf-8" and scan_prepared(self, source)):
            parse(self, source)
        self.recoded += source.recoded
        return 0


cdef bint scan_prepared(Reader reader, source) except -1:
    cdef Scanner scanner = <Scanner>reader.scanner
    cdef bytes text = resolved(source.text) if reader.html_entities else source.text
    cdef Outcome outcome = scanner.scan(text, len(text), False, source.is_xml_1_1)
    if outcome == TOO_DEEP:
        place = error_messages.place(text[:scanner.too_deep_at - 1])
        raise error_messages.too_deep(reader.limits, place)
    return outcome != DECLINED


cdef int parse(Reader reader, source) except -1:
    reader.parsed += 1
    plain = lxml_trees.rewrite(source, reader.limits, reader.html_entities)
    cdef bytes text = plain.text
    cdef Outcome outcome = (<Scanner>reader.scanner).scan(text, len(text), True, source.is_xml_1_1)
    if outcome == TOO_DEEP:
        raise error_messages.too_deep(reader.limits)
    if outcome == DECLINED:
        raise MessageError("the message breaks the rules of namespaces, or is too large for memory")
    if plain.ids:
        mark_ids(reader.tape, plain.ids)
    return 0


cdef int mark_ids(Tape tape, ids) except -1:
    cdef Node* node
    cdef uint32_t index
    for index in range(tape.count):
        node = tape.nodes + index
        if node.kind == ATTRIBUTE:
            node.is_id |= (spelling(tape, node.parent), spelling(tape, index)) in ids
    return 0


cdef bytes spelling(Tape tape, uint32_t node):
    cdef Name name = tape.names[tape.nodes[node].name]
    cdef bytes prefix = (tape.name_text + name.prefix.start)[:name.prefix.length]
    cdef bytes local = (tape.name_text + name.local.start)[:name.local.length]
    return prefix + b":" + local if prefix else local

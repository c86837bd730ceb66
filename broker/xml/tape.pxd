from libc.stdint cimport uint8_t, uint16_t, uint32_t


cdef enum Kind:
    DOCUMENT
    ELEMENT
    ATTRIBUTE
    TEXT
    COMMENT
    INSTRUCTION
    NAMESPACE  # Never on a tape: an evaluator makes these from the bindings.

cdef enum:
    # The names of nodes that have none. Their uri, local and prefix are empty.
    DOCUMENT_NAME = 0
    TEXT_NAME = 1
    COMMENT_NAME = 2
    # Readable bytes after the last value and after the last name, for vector loads.
    PADDING = 64

# Node 0 is the document. The rest follow in document order, an element's attributes right after it.
cdef struct Node:
    uint32_t name  # Index into Tape.names.
    uint32_t parent
    uint32_t end  # One past the last node of the subtree.
    uint32_t start  # XPath's string value is Tape.text[start : start + length], in UTF-8.
    uint32_t length
    uint16_t depth  # The parent's plus one, for attributes too; 0 for the document.
    uint8_t kind
    uint8_t is_id  # An xml:id, or an attribute that the message's own DTD declares as an ID.

cdef struct Span:
    uint32_t start
    uint32_t length

# Spans of Tape.name_text. A name belongs to one kind of node: `a` and `@a` are two names.
cdef struct Name:
    Span uri
    Span local
    Span prefix
    uint8_t kind

# One namespace declaration, in document order. The first binds `xml` on the document node.
cdef struct Binding:
    uint32_t element
    uint32_t name  # A NAMESPACE name whose local part is the prefix, empty for the default.
    Span uri  # A span of Tape.text, empty for xmlns="".

# One CDATA section, in document order. XPath sees only text; these let it be written as it came.
cdef struct Cdata:
    uint32_t node  # The text node that it is part of or, if that would be empty, the next node.
    uint32_t parent
    Span text  # A span of Tape.text.


cdef class Tape:
    cdef Node* nodes
    cdef uint32_t count
    cdef char* text
    cdef Binding* bindings
    cdef uint32_t binding_count
    # Names outlive a message, so that engines can key tables on them. When they grow too many they
    # are dropped between two messages, and `generation` changes.
    cdef Name* names
    cdef uint32_t name_count
    cdef char* name_text
    cdef readonly uint32_t generation
    cdef Cdata* cdata
    cdef uint32_t cdata_count
    cdef readonly bint is_xml_1_1  # Then values may hold control characters, though never NUL.

    # For the scanner, which fills the tape. Each method returns false if memory has run out.
    cdef uint32_t name_text_size
    cdef size_t node_room, text_room, binding_room, cdata_room, name_room, name_text_room
    cdef bint clear(self, size_t text_size) noexcept nogil
    cdef bint clear_names(self) noexcept nogil
    cdef bint grow_nodes(self) noexcept nogil
    cdef bint add_binding(self, Binding binding) noexcept nogil
    cdef bint add_cdata(self, Cdata section) noexcept nogil
    cdef bint add_name(self, Name name) noexcept nogil
    cdef bint add_name_text(self, const char* text, size_t length) noexcept nogil


cdef bint reserve(void* array, size_t* room, size_t count, size_t item_size) noexcept nogil
cdef void trim(void* array, size_t* room, size_t count, size_t item_size) noexcept nogil

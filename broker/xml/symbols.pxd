cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp

from broker.xml.simd cimport Head, head, mix
from broker.xml.tape cimport Kind, Span, Tape


cdef enum:
    NO_SYMBOL = 0
    # Interned first, in this order.
    EMPTY = 1
    XML = 2
    XMLNS = 3
    XML_ID = 4
    XML_URI = 5
    XMLNS_URI = 6

# The tape's name that a spelling last stood for. It holds while the prefix is bound to `uri`.
cdef struct Meaning:
    uint32_t uri
    uint32_t name

# A string met as a name, a prefix or a URI, with what is known of it in each of those roles.
cdef struct Symbol:
    Head head
    Span text  # Of Tape.name_text.
    uint32_t prefix
    uint32_t local  # NO_SYMBOL until the string is known to be a qualified name.
    Meaning element
    Meaning attribute
    uint32_t expanded  # Shared by the attributes that have this one's URI and local part.
    uint32_t bound  # As a prefix: the URI in scope, or NO_SYMBOL.
    uint64_t last_tag  # The last start tag to have had this as an attribute.
    uint32_t name  # As a key made of a name's parts: the tape's name, or 0.
    uint32_t binding_name  # As a prefix: its NAMESPACE name, or 0.
    uint8_t is_declaration
    uint8_t is_uri


@cython.final
cdef class Symbols:
    cdef Tape tape
    cdef Symbol* all
    cdef uint32_t* slots
    cdef size_t count, room, mask, slot_room
    cdef uint64_t seeds[2]

    cdef bint refresh(self) noexcept nogil
    cdef uint32_t add(self, const char* text, size_t length) noexcept nogil
    cdef bint split(self, uint32_t spelling, const char* text) noexcept nogil
    cdef uint32_t name(
        self, Kind kind, uint32_t uri, uint32_t local, uint32_t prefix
    ) noexcept nogil
    cdef bint resolve(self, Kind kind, uint32_t spelling, uint32_t uri) noexcept nogil


cdef inline size_t first_slot(Symbols symbols, const char* text, size_t length) noexcept nogil:
    cdef Head part = head(text, length)
    cdef uint64_t code = mix(part.low ^ symbols.seeds[0], part.high ^ symbols.seeds[1])
    cdef size_t at = 16
    while at < length:
        part = head(text + at, length - at)
        code = mix(part.low ^ symbols.seeds[0], part.high ^ code)
        at += 16
    return (code ^ code >> 32) & symbols.mask


cdef inline uint32_t intern(Symbols symbols, const char* text, size_t length) noexcept nogil:
    """The string's symbol, or NO_SYMBOL if memory has run out. Reads 16 bytes past its end."""
    cdef Head start = head(text, length)
    cdef size_t slot = first_slot(symbols, text, length)
    cdef const char* spelled = symbols.tape.name_text
    cdef Symbol* symbol
    while symbols.slots[slot]:
        symbol = symbols.all + symbols.slots[slot]
        if (
            symbol.head.low == start.low
            and symbol.head.high == start.high
            and symbol.text.length == length
            and (length <= 16 or memcmp(spelled + symbol.text.start, text, length) == 0)
        ):
            return symbols.slots[slot]
        slot = (slot + 1) & symbols.mask
    return symbols.add(text, length)

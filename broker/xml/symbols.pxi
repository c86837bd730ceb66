# Interns names, prefixes and URIs, so that each is checked and resolved only when first met.
#
# One hash table holds them all. A name is found in it too, under a key made of its parts' symbols.
# The hash is seeded at random, so a sender cannot choose names that collide.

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

cdef enum:
    # Past any of these all names are dropped. Large vocabularies (UBL, ISO 20022) have a few
    # thousand names, and a name takes up to four symbols.
    MOST_NAMES = 8192
    MOST_SYMBOLS = 4 * MOST_NAMES
    MOST_TEXT = 1 << 20
    # A second probe costs a mispredicted branch, so the table is kept this much larger than full.
    SLOTS_PER_SYMBOL = 4
    FIRST_SLOTS = 4096
    # Starts a key. No UTF-8 does.
    KEY = 0xFF


@cython.final
cdef class Symbols:
    cdef Tape tape
    cdef Symbol* all
    cdef uint32_t* slots
    cdef size_t count, room, mask, slot_room
    cdef uint64_t seeds[2]

    def __cinit__(self, Tape tape not None):
        self.tape = tape
        cdef bytes seeds = os.urandom(sizeof(self.seeds))
        memcpy(self.seeds, <const char*>seeds, sizeof(self.seeds))
        if not self.refresh():
            raise MemoryError

    def __dealloc__(self):
        free(self.all)
        free(self.slots)

    cdef bint refresh(self) noexcept nogil:
        """Starts a new generation of names if this one has grown too large."""
        if (
            XMLNS_URI < self.count <= MOST_SYMBOLS
            and self.tape.name_count <= MOST_NAMES
            and self.tape.name_text_size <= MOST_TEXT
        ):
            return True
        self.count = 1
        trim(&self.all, &self.room, 0, sizeof(Symbol))
        trim(&self.slots, &self.slot_room, 0, sizeof(uint32_t))
        if not (
            self.tape.clear_names()
            and rehash(self, FIRST_SLOTS)
            and add_word(self, "")
            and add_word(self, "xml")
            and add_word(self, "xmlns")
            and add_word(self, "xml:id")
            and add_word(self, "http://www.w3.org/XML/1998/namespace")
            and add_word(self, "http://www.w3.org/2000/xmlns/")
        ):
            return False
        self.all[EMPTY].bound = EMPTY
        self.all[XML].bound = XML_URI
        return True

    cdef uint32_t add(self, const char* text, size_t length) noexcept nogil:
        cdef Span span = Span(self.tape.name_text_size, length)
        if self.count * SLOTS_PER_SYMBOL > self.mask and not rehash(self, 2 * (self.mask + 1)):
            return NO_SYMBOL
        if not reserve(&self.all, &self.room, self.count + 1, sizeof(Symbol)):
            return NO_SYMBOL
        if not self.tape.add_name_text(text, length):
            return NO_SYMBOL
        cdef Symbol* symbol = self.all + self.count
        memset(symbol, 0, sizeof(Symbol))
        symbol.head = head(text, length)
        symbol.text = span
        place(self, self.count)
        self.count += 1
        return self.count - 1

    cdef bint split(self, uint32_t spelling, const char* text) noexcept nogil:
        """Finds the prefix and the local part of a qualified name. False if it is none."""
        cdef size_t length = self.all[spelling].text.length
        cdef const char* colon = <const char*>memchr(text, c":", length)
        cdef size_t start = colon - text + 1 if colon else 0
        if colon and not is_ncname(text, start - 1) or not is_ncname(text + start, length - start):
            return False
        cdef uint32_t prefix = intern(self, text, start - 1 if colon else 0)
        cdef uint32_t local = intern(self, text + start, length - start)
        if not prefix or not local:
            return False
        self.all[spelling].prefix = prefix
        self.all[spelling].local = local
        self.all[spelling].is_declaration = spelling == XMLNS or prefix == XMLNS
        return True

    cdef uint32_t name(
        self, Kind kind, uint32_t uri, uint32_t local, uint32_t prefix
    ) noexcept nogil:
        """The tape's name with these parts, or 0 if memory has run out."""
        cdef uint32_t key = intern_key(self, kind, uri, local, prefix)
        if not key:
            return 0
        cdef Symbol* all = self.all
        if not all[key].name and self.tape.add_name(
            Name(all[uri].text, all[local].text, all[prefix].text, kind)
        ):
            all[key].name = self.tape.name_count - 1
        return all[key].name

    cdef bint resolve(self, Kind kind, uint32_t spelling, uint32_t uri) noexcept nogil:
        """Sets the meaning of an element's or attribute's spelling, now that it is in `uri`."""
        cdef uint32_t local = self.all[spelling].local, expanded
        cdef uint32_t name = self.name(kind, uri, local, self.all[spelling].prefix)
        if not name:
            return False
        if kind == ELEMENT:
            self.all[spelling].element = Meaning(uri, name)
            return True
        expanded = intern_key(self, ATTRIBUTE, uri, local, EMPTY)
        if expanded:
            self.all[spelling].attribute = Meaning(uri, name)
            self.all[spelling].expanded = expanded
        return expanded != NO_SYMBOL


cdef inline uint64_t hash_part(Symbols symbols, Head part, uint64_t code) noexcept nogil:
    return mix(part.low ^ symbols.seeds[0], part.high ^ code)


cdef inline size_t slot_of(Symbols symbols, uint64_t code) noexcept nogil:
    return (code ^ code >> 32) & symbols.mask


cdef inline size_t first_slot(Symbols symbols, const char* text, size_t length) noexcept nogil:
    cdef uint64_t code = hash_part(symbols, head(text, length), symbols.seeds[1])
    cdef size_t at = 16
    while at < length:
        code = hash_part(symbols, head(text + at, length - at), code)
        at += 16
    return slot_of(symbols, code)


cdef inline uint32_t intern(Symbols symbols, const char* text, size_t length) noexcept nogil:
    """The string's symbol, or NO_SYMBOL if memory has run out. Reads 16 bytes past its end."""
    # Most are short and in their first slots, which takes few enough steps to be inlined.
    cdef Head start = head(text, length)
    cdef size_t slot = slot_of(symbols, hash_part(symbols, start, symbols.seeds[1]))
    cdef uint32_t found = symbols.slots[slot]
    cdef Symbol* symbol = symbols.all + found
    if found and length <= 16 and starts_alike(symbol, start, length):
        return found
    return search(symbols, text, length)


cdef inline bint starts_alike(Symbol* symbol, Head start, size_t length) noexcept nogil:
    cdef uint64_t differences = (symbol.head.low ^ start.low) | (symbol.head.high ^ start.high)
    return not (differences | (symbol.text.length ^ length))


cdef uint32_t search(Symbols symbols, const char* text, size_t length) noexcept nogil:
    cdef Head start = head(text, length)
    cdef size_t slot = first_slot(symbols, text, length)
    cdef const char* spelled = symbols.tape.name_text
    cdef Symbol* symbol
    while symbols.slots[slot]:
        symbol = symbols.all + symbols.slots[slot]
        if starts_alike(symbol, start, length) and (
            length <= 16 or memcmp(spelled + symbol.text.start, text, length) == 0
        ):
            return symbols.slots[slot]
        slot = (slot + 1) & symbols.mask
    return symbols.add(text, length)


cdef uint32_t intern_key(
    Symbols symbols, Kind kind, uint32_t uri, uint32_t local, uint32_t prefix
) noexcept nogil:
    cdef uint32_t key[4]
    key[0], key[1], key[2], key[3] = KEY << 8 | kind, uri, local, prefix
    return intern(symbols, <const char*>key, sizeof(key))


cdef bint add_word(Symbols symbols, const char* word) noexcept nogil:
    cdef char padded[PADDING]
    memset(padded, 0, PADDING)
    memcpy(padded, word, strlen(word))
    return symbols.add(padded, strlen(word)) != NO_SYMBOL


cdef bint rehash(Symbols symbols, size_t size) noexcept nogil:
    if not reserve(&symbols.slots, &symbols.slot_room, size, sizeof(uint32_t)):
        return False
    memset(symbols.slots, 0, size * sizeof(uint32_t))
    symbols.mask = size - 1
    cdef size_t symbol
    for symbol in range(1, symbols.count):
        place(symbols, symbol)
    return True


cdef void place(Symbols symbols, uint32_t symbol) noexcept nogil:
    cdef Span text = symbols.all[symbol].text
    cdef size_t slot = first_slot(symbols, symbols.tape.name_text + text.start, text.length)
    while symbols.slots[slot]:
        slot = (slot + 1) & symbols.mask
    symbols.slots[slot] = symbol

# Writes an element as JSON, in xmltodict's convention.
#
# Keys are names as written, prefix included. An attribute or a namespace declaration is "@name",
# and children that share a name become an array. An element's own text, joined and stripped, is
# "#text", or its whole value if it has nothing else. An empty element is null.

cdef uint8_t[256] ESCAPED_IN_JSON = [c < 0x20 or chr(c) in '"\\' for c in range(256)]


# The children of one element that have one name, as a linked list.
cdef struct Siblings:
    uint64_t visit  # The call of link_children that `last` belongs to.
    uint32_t last

cdef struct Link:
    uint32_t next  # The next sibling of the same name, or 0.
    bint is_first


@cython.final
cdef class JsonWriter:
    """Good until the tape takes its next message."""

    cdef Tape tape
    cdef string json, text
    cdef uint32_t top
    cdef uint64_t visits
    cdef vector[Link] links  # By node, from `top` on.
    cdef vector[uint32_t] keys  # By name: an index into `siblings`, or 0 until it is met.
    cdef vector[Siblings] siblings
    cdef unordered_map[string, uint32_t] keys_by_spelling

    def __init__(self, Tape tape not None):
        self.tape = tape
        self.siblings.resize(1)

    def text_of(self, uint32_t node):
        """For an element or the document."""
        cdef Tape tape = self.tape
        if node >= tape.count or tape.nodes[node].kind not in (DOCUMENT, ELEMENT):
            raise IndexError(f"the tape has no element {node}")
        while tape.nodes[node].kind != ELEMENT:
            node += 1
        self.top = node
        self.keys.resize(tape.name_count)
        self.links.resize(tape.nodes[node].end - node)
        self.json.assign(b"{")
        self.write_key(node)
        self.write_element(node)
        self.json.push_back(c'}')
        return self.json.decode()

    cdef int write_element(self, uint32_t element) except -1:
        cdef Node* nodes = self.tape.nodes
        cdef size_t start = self.json.size()
        cdef uint32_t first = self.write_attributes(element), child = first
        self.link_children(first, nodes[element].end)
        while child < nodes[element].end:
            if nodes[child].kind == ELEMENT and self.links[child - self.top].is_first:
                self.json.push_back(c',')
                self.write_key(child)
                self.write_siblings(child)
            child = nodes[child].end
        self.gather_text(first, nodes[element].end)
        if self.json.size() == start:
            if self.text.empty():
                self.json.append(b"null")
                return 0
            return self.write_string(self.text.data(), self.text.size())
        if not self.text.empty():
            self.json.append(b',"#text":')
            self.write_string(self.text.data(), self.text.size())
        self.json[start] = c'{'  # Every member was written after a comma.
        self.json.push_back(c'}')
        return 0

    cdef uint32_t write_attributes(self, uint32_t element) except 0:
        """Return the node after them."""
        cdef Tape tape = self.tape
        cdef uint32_t binding, node = element + 1
        cdef vector[uint32_t] bindings
        if tape.binding_count > 1:
            list_bindings(tape, element, element == self.top, bindings)
        for binding in bindings:
            self.json.append(b',"@')
            write_binding_name(self.json, tape, binding)
            self.write_value(tape.bindings[binding].uri)
        while node < tape.nodes[element].end and tape.nodes[node].kind == ATTRIBUTE:
            self.json.append(b',"@')
            write_name(self.json, tape, tape.nodes[node].name)
            self.write_value(value_of(tape, node))
            node += 1
        return node

    cdef int write_siblings(self, uint32_t node) except -1:
        if not self.links[node - self.top].next:
            return self.write_element(node)
        cdef char separator = c'['
        while node:
            self.json.push_back(separator)
            self.write_element(node)
            node, separator = self.links[node - self.top].next, c','
        self.json.push_back(c']')
        return 0

    cdef int link_children(self, uint32_t child, uint32_t end) except -1:
        cdef Siblings* siblings
        cdef uint32_t key
        self.visits += 1
        while child < end:
            if self.tape.nodes[child].kind == ELEMENT:
                key = self.key_of(self.tape.nodes[child].name)
                siblings = &self.siblings[key]
                self.links[child - self.top] = Link(0, siblings.visit != self.visits)
                if siblings.visit == self.visits:
                    self.links[siblings.last - self.top].next = child
                siblings[0] = Siblings(self.visits, child)
            child = self.tape.nodes[child].end
        return 0

    cdef uint32_t key_of(self, uint32_t name) except 0:
        """Names in different namespaces are one key if they are spelled alike."""
        if not self.keys[name]:
            self.text.clear()
            write_name(self.text, self.tape, name)
            if not self.keys_by_spelling[self.text]:
                self.keys_by_spelling[self.text] = self.siblings.size()
                self.siblings.push_back(Siblings(0, 0))
            self.keys[name] = self.keys_by_spelling[self.text]
        return self.keys[name]

    cdef int gather_text(self, uint32_t child, uint32_t end) except -1:
        cdef Node* nodes = self.tape.nodes
        cdef const char* text
        cdef size_t skipped
        self.text.clear()
        while child < end:
            if nodes[child].kind == TEXT:
                text = self.tape.text + nodes[child].start
                skipped = leading_space(text, nodes[child].length) if self.text.empty() else 0
                self.text.append(text + skipped, nodes[child].length - skipped)
            child = nodes[child].end
        self.text.resize(without_trailing_space(self.text.data(), self.text.size()))
        return 0

    cdef int write_key(self, uint32_t node) except -1:
        self.json.push_back(c'"')
        write_name(self.json, self.tape, self.tape.nodes[node].name)
        self.json.append(b'":', 2)
        return 0

    cdef int write_value(self, Span value) except -1:
        self.json.append(b'":', 2)
        return self.write_string(self.tape.text + value.start, value.length)

    cdef int write_string(self, const char* text, size_t size) except -1:
        cdef const char* digits = b"0123456789abcdef"
        cdef size_t start = 0, i
        cdef uint8_t c
        self.json.push_back(c'"')
        for i in range(size):
            c = text[i]
            if ESCAPED_IN_JSON[c]:
                self.json.append(text + start, i - start)
                self.json.push_back(c'\\')
                if c >= 0x20 or c == c'\n':
                    self.json.push_back(c'n' if c == c'\n' else c)
                else:
                    self.json.append(b"u00")
                    self.json.push_back(digits[c >> 4])
                    self.json.push_back(digits[c & 15])
                start = i + 1
        self.json.append(text + start, size - start)
        self.json.push_back(c'"')
        return 0


cdef inline size_t space_width(const char* text) noexcept:
    """The length of the UTF-8 character here if Python's str.strip() removes it, or else 0."""
    cdef const uint8_t* c = <const uint8_t*>text
    if c[0] < 0x80:
        return 9 <= c[0] <= 13 or 0x1C <= c[0] <= 0x20
    if c[0] == 0xC2:
        return 2 if c[1] in (0x85, 0xA0) else 0
    if not 0xE1 <= c[0] <= 0xE3:
        return 0
    cdef uint32_t code = (c[0] & 0xF) << 12 | (c[1] & 0x3F) << 6 | c[2] & 0x3F
    if 0x2000 <= code <= 0x200A or code in (0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000):
        return 3
    return 0


cdef inline size_t leading_space(const char* text, size_t size) noexcept:
    cdef size_t at = 0
    while at < size and space_width(text + at):
        at += space_width(text + at)
    return at


cdef inline size_t without_trailing_space(const char* text, size_t size) noexcept:
    cdef size_t last
    while size:
        last = size - 1
        while text[last] & 0xC0 == 0x80:
            last -= 1
        if not space_width(text + last):
            break
        size = last
    return size

"""Writes nodes of a tape as XML, in the form that lxml would.

A fragment declares every namespace that is in scope, used or not: a prefix inside a value, as in
xsi:type="p:Card", needs its declaration too, and nothing marks such values.
"""

cimport cython
from libc.stdint cimport uint8_t
from libc.string cimport memcmp
from libcpp.unordered_set cimport unordered_set
from libcpp.vector cimport vector

from broker.xml.tape cimport ATTRIBUTE, COMMENT, ELEMENT, TEXT, Name, Node, Span

cdef enum:
    IN_TEXT = 1
    IN_QUOTES = 2

cdef uint8_t[256] ESCAPED = [
    (IN_TEXT if chr(c) in "&<>\r" else 0) | (IN_QUOTES if chr(c) in '&<>\r\n\t"' else 0)
    for c in range(256)
]


@cython.final
cdef class XmlWriter:
    """An element that is deeper than `open_depth` gets its end tag; the others go on later."""

    cdef int begin(self, Tape tape, uint32_t top, int open_depth) except -1:
        if not top:
            return self.extend(tape, 0, 0, 1, open_depth)
        if tape.nodes[top].kind != ELEMENT:
            return self.write_leaf(tape, top)
        return self.extend(tape, top, top, self.write_start(tape, top, True), open_depth)

    cdef int extend(
        self, Tape tape, uint32_t top, uint32_t inside, uint32_t first, int open_depth
    ) except -1:
        """Write the nodes of `top` from `first` on, while the element `inside` is open."""
        cdef Node* nodes = tape.nodes
        cdef uint32_t node = first, end = nodes[top].end
        while node < end:
            while inside != nodes[node].parent:
                self.write_end(tape, inside)
                inside = nodes[inside].parent
            if nodes[node].kind == ELEMENT:
                inside, node = node, self.write_start(tape, node, False)
            else:
                self.write_leaf(tape, node)
                node += 1
        if end < tape.count:
            open_depth = 0
        while inside and inside >= top and nodes[inside].depth > open_depth:
            self.write_end(tape, inside)
            inside = nodes[inside].parent
        return 0

    cdef uint32_t write_start(self, Tape tape, uint32_t element, bint is_top) except 0:
        """Return the node after the attributes."""
        cdef uint32_t binding = first_binding(tape, element), node = element + 1
        self.xml.push_back(c'<')
        self.write_name(tape, tape.nodes[element].name)
        while binding < tape.binding_count and tape.bindings[binding].element == element:
            self.write_binding(tape, binding)
            binding += 1
        if is_top and tape.binding_count > 1:
            self.inherit(tape, element)
        while node < tape.nodes[element].end and tape.nodes[node].kind == ATTRIBUTE:
            self.xml.push_back(c' ')
            self.write_name(tape, tape.nodes[node].name)
            self.write_escaped(tape.text + tape.nodes[node].start, tape.nodes[node].length, True)
            node += 1
        self.xml.push_back(c'>')
        self.is_empty_element = True
        return node

    cdef int write_end(self, Tape tape, uint32_t element) except -1:
        if self.is_empty_element:
            self.xml[self.xml.size() - 1] = c'/'
        else:
            self.xml.append(b"</", 2)
            self.write_name(tape, tape.nodes[element].name)
        self.xml.push_back(c'>')
        self.is_empty_element = False
        return 0

    cdef int write_leaf(self, Tape tape, uint32_t index) except -1:
        cdef Node* node = &tape.nodes[index]
        self.is_empty_element = False
        if node.kind == TEXT:
            return self.write_escaped(tape.text + node.start, node.length, False)
        if node.kind == COMMENT:
            self.xml.append(b"<!--")
        else:
            self.xml.append(b"<?")
            self.write_name(tape, node.name)
            self.xml.append(b" ", node.length > 0)
        self.xml.append(tape.text + node.start, node.length)
        self.xml.append(<const char*>b"-->" if node.kind == COMMENT else <const char*>b"?>")
        return 0

    cdef int inherit(self, Tape tape, uint32_t element) except -1:
        """Declare the ancestors' namespaces: first those of the tag's own names, then the rest."""
        cdef vector[uint32_t] visible
        cdef unordered_set[uint32_t] prefixes
        cdef uint32_t owner = element, binding, node = element
        cdef size_t own = 0, i
        while owner:
            binding = first_binding(tape, owner)
            while binding < tape.binding_count and tape.bindings[binding].element == owner:
                if prefixes.insert(tape.bindings[binding].name).second:
                    visible.push_back(binding)
                binding += 1
            own = visible.size() if owner == element else own
            owner = tape.nodes[owner].parent
        while node < tape.nodes[element].end and (
            node == element or tape.nodes[node].kind == ATTRIBUTE
        ):
            if tape.names[tape.nodes[node].name].uri.length:
                for i in range(own, visible.size()):
                    if visible[i] and declares(tape, visible[i], tape.nodes[node].name):
                        self.write_binding(tape, visible[i])
                        visible[i] = 0
            node += 1
        for i in range(own, visible.size()):
            if visible[i]:
                self.write_binding(tape, visible[i])
        return 0

    cdef int write_binding(self, Tape tape, uint32_t binding) except -1:
        cdef Span prefix = tape.names[tape.bindings[binding].name].local
        cdef Span uri = tape.bindings[binding].uri
        self.xml.append(b" xmlns:", 6 + (prefix.length > 0))
        self.xml.append(tape.name_text + prefix.start, prefix.length)
        return self.write_escaped(tape.text + uri.start, uri.length, True)

    cdef int write_name(self, Tape tape, uint32_t index) except -1:
        cdef Name* name = &tape.names[index]
        if name.prefix.length:
            self.xml.append(tape.name_text + name.prefix.start, name.prefix.length)
            self.xml.push_back(c':')
        self.xml.append(tape.name_text + name.local.start, name.local.length)
        return 0

    cdef int write_escaped(self, const char* text, size_t size, bint quoted) except -1:
        cdef uint8_t context = IN_QUOTES if quoted else IN_TEXT
        cdef size_t start = 0, i
        if quoted:
            self.xml.append(b'="', 2)
        for i in range(size):
            if ESCAPED[<uint8_t>text[i]] & context:
                self.xml.append(text + start, i - start)
                self.xml.append(reference(text[i]))
                start = i + 1
        self.xml.append(text + start, size - start)
        if quoted:
            self.xml.push_back(c'"')
        return 0


cdef const char* reference(char c) noexcept:
    if c == c'&':
        return b"&amp;"
    if c == c'<':
        return b"&lt;"
    if c == c'>':
        return b"&gt;"
    if c == c'"':
        return b"&quot;"
    if c == c'\t':
        return b"&#9;"
    if c == c'\n':
        return b"&#10;"
    return b"&#13;"


cdef inline uint32_t first_binding(Tape tape, uint32_t element) noexcept:
    cdef uint32_t low = 1, high = tape.binding_count, middle
    while low < high:
        middle = (low + high) >> 1
        if tape.bindings[middle].element < element:
            low = middle + 1
        else:
            high = middle
    return low


cdef bint declares(Tape tape, uint32_t binding, uint32_t name) noexcept:
    cdef Span declared = tape.names[tape.bindings[binding].name].local
    cdef Span used = tape.names[name].prefix
    return declared.length == used.length and not memcmp(
        tape.name_text + declared.start, tape.name_text + used.start, used.length
    )


cdef tuple name_of(Tape tape, uint32_t index):
    """What namespace-uri(), local-name() and name() give."""
    cdef Name* name = &tape.names[index]
    cdef str uri = decoded(tape.name_text, name.uri), local = decoded(tape.name_text, name.local)
    if name.prefix.length:
        return uri, local, f"{decoded(tape.name_text, name.prefix)}:{local}"
    return uri, local, local


cdef inline str decoded(const char* text, Span span):
    return text[span.start:span.start + span.length].decode()


def text_of(Tape tape, uint32_t index):
    """An attribute's or a text node's value, or any other node's XML."""
    cdef Node* node = &tape.nodes[index]
    if node.kind == ATTRIBUTE or node.kind == TEXT:
        return decoded(tape.text, Span(node.start, node.length))
    cdef XmlWriter fragment = XmlWriter.__new__(XmlWriter)
    fragment.begin(tape, index, 0)
    return fragment.xml.decode()

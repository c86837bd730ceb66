# Writes nodes as XML, in the form that lxml would, with their CDATA sections as they came.
#
# An element on its own declares every namespace that is in scope, used or not: a prefix inside a
# value, as in xsi:type="p:Card", needs its declaration too, and nothing marks such values.

cdef enum:
    IN_TEXT = 1
    IN_QUOTES = 2
    IN_XML_1_1 = 4  # The first byte of a character that XML 1.1 may need as a reference.

cdef uint8_t[256] ESCAPED = [
    (IN_TEXT if chr(c) in "&<>\r" else 0)
    | (IN_QUOTES if chr(c) in '&<>\r\n\t"' else 0)
    | (IN_XML_1_1 if (c < 0x20 and chr(c) not in "\t\n") or c in (0x7F, 0xC2, 0xE2) else 0)
    for c in range(256)
]
cdef object CONTROL_REFERENCE = re.compile(r"&#(?:[1-8]|1[124-9]|2[0-9]|3[01]);")


def text_of(Tape tape not None, uint32_t index):
    """An attribute's or a text node's value, or any other node's XML."""
    if index >= tape.count:
        raise IndexError(f"the tape has no node {index}")
    cdef Node* node = &tape.nodes[index]
    if node.kind == ATTRIBUTE or node.kind == TEXT:
        return decoded(tape.text, Span(node.start, node.length))
    cdef XmlWriter writer = XmlWriter.__new__(XmlWriter)
    writer.begin(tape, index, 0)
    return writer.finished()


cdef class XmlWriter:
    """Writes one node, which in a stream may be spread over several tapes."""

    cdef int begin(self, Tape tape, uint32_t top, int open_depth) except -1:
        self.is_xml_1_1 = tape.is_xml_1_1
        if top and tape.nodes[top].kind != ELEMENT:
            return self.write_leaf(tape, top)
        cdef uint32_t first = self.write_start(tape, top, True) if top else 1
        return self.extend(tape, top, Continuation(first, top, open_depth, False))

    cdef int extend(self, Tape tape, uint32_t top, Continuation part) except -1:
        """Write the nodes of `top` that are in this part of the tape."""
        cdef Node* nodes = tape.nodes
        cdef uint32_t node = part.first, inside = part.inside, end = nodes[top].end, start
        cdef int open_depth = part.open_depth if end == tape.count else 0
        self.section = first_section(tape, node)
        while True:
            start = nodes[node].start if node < end else 0
            if self.section < tape.cdata_count:
                self.write_sections(tape, node, inside, &start, part.in_cdata)
            if node == end:
                if not inside or nodes[inside].depth <= open_depth:
                    return 0
            elif inside == nodes[node].parent:
                if nodes[node].kind == ELEMENT:
                    inside, node = node, self.write_start(tape, node, False)
                    continue
                if nodes[node].kind == TEXT:
                    write_text(self, tape, start, nodes[node].start + nodes[node].length)
                else:
                    self.write_leaf(tape, node)
                node += 1
                continue
            self.write_end(tape, inside)
            if inside == top:
                return 0
            inside = nodes[inside].parent

    cdef str finished(self):
        return document_text(self.xml, self.is_xml_1_1)

    cdef int note_token(self, TokenKind kind, uint32_t node) except -1:
        """Called before each tag, text, comment or instruction is written."""
        return 0

    cdef uint32_t write_start(self, Tape tape, uint32_t element, bint is_top) except 0:
        """Return the node after the attributes."""
        cdef uint32_t binding, node = element + 1
        cdef vector[uint32_t] bindings
        self.note_token(START_TAG, element)
        self.xml.push_back(c'<')
        write_name(self.xml, tape, tape.nodes[element].name)
        if tape.binding_count > 1:
            list_bindings(tape, element, is_top, bindings)
        for binding in bindings:
            self.xml.push_back(c' ')
            write_binding_name(self.xml, tape, binding)
            write_escaped(self.xml, tape, tape.bindings[binding].uri, True)
        while node < tape.nodes[element].end and tape.nodes[node].kind == ATTRIBUTE:
            self.xml.push_back(c' ')
            write_name(self.xml, tape, tape.nodes[node].name)
            write_escaped(self.xml, tape, value_of(tape, node), True)
            node += 1
        self.xml.push_back(c'>')
        self.is_empty_element = True
        return node

    cdef int write_end(self, Tape tape, uint32_t element) except -1:
        self.note_token(END_TAG, element)
        if self.is_empty_element:
            self.xml[self.xml.size() - 1] = c'/'
        else:
            self.xml.append(b"</", 2)
            write_name(self.xml, tape, tape.nodes[element].name)
        self.xml.push_back(c'>')
        self.is_empty_element = False
        return 0

    cdef int write_leaf(self, Tape tape, uint32_t index) except -1:
        """A comment or a processing instruction."""
        cdef Node* node = &tape.nodes[index]
        self.note_token(COMMENT_OR_INSTRUCTION, index)
        self.is_empty_element = False
        if node.kind == COMMENT:
            self.xml.append(b"<!--")
        else:
            self.xml.append(b"<?")
            write_name(self.xml, tape, node.name)
            self.xml.append(b" ", node.length > 0)
        self.xml.append(tape.text + node.start, node.length)
        self.xml.append(<const char*>b"-->" if node.kind == COMMENT else <const char*>b"?>")
        return 0

    cdef int write_sections(
        self, Tape tape, uint32_t node, uint32_t parent, uint32_t* start, bint resumes
    ) except -1:
        """Write the CDATA sections of `parent` at `node`, with its text from `start` on."""
        cdef Cdata section
        cdef bint is_text = node < tape.count and tape.nodes[node].kind == TEXT
        while self.section < tape.cdata_count:
            section = tape.cdata[self.section]
            if section.node != node or section.parent != parent:
                break
            if is_text and tape.nodes[node].parent == parent:
                write_text(self, tape, start[0], section.text.start)
                start[0] = section.text.start + section.text.length
            self.note_token(CHARACTERS, node)
            if resumes and self.section == 0 and ends_with(self.xml, b"]]>", 3):
                self.xml.resize(self.xml.size() - 3)
            else:
                self.xml.append(b"<![CDATA[")
            self.xml.append(tape.text + section.text.start, section.text.length)
            self.xml.append(b"]]>")
            self.is_empty_element = False
            self.section += 1
        return 0


cdef str document_text(const string& xml, bint is_xml_1_1):
    """Declares XML 1.1 only if the text needs it, since many receivers read only 1.0."""
    cdef str text = xml.data()[:xml.size()].decode()
    return DECLARATION.decode() + text if is_xml_1_1 and CONTROL_REFERENCE.search(text) else text


cdef inline int write_text(XmlWriter writer, Tape tape, uint32_t start, uint32_t end) except -1:
    if start < end:
        writer.note_token(CHARACTERS, 0)
        writer.is_empty_element = False
        write_escaped(writer.xml, tape, Span(start, end - start), False)
    return 0


cdef int write_escaped(string& xml, Tape tape, Span span, bint quoted) except -1:
    cdef uint8_t context = (IN_QUOTES if quoted else IN_TEXT) | (tape.is_xml_1_1 * IN_XML_1_1)
    cdef const char* text = tape.text + span.start
    cdef size_t start = 0, i
    if quoted:
        xml.append(b'="', 2)
    for i in range(span.length):
        if ESCAPED[<uint8_t>text[i]] & context:
            xml.append(text + start, i - start)
            start = i + write_reference(xml, <const uint8_t*>text + i)
    xml.append(text + start, span.length - start)
    if quoted:
        xml.push_back(c'"')
    return 0


cdef int write_reference(string& xml, const uint8_t* text) except -1:
    """Return the character's length in bytes, or 0 if it needs no reference."""
    cdef uint8_t c = text[0]
    if c == c'&':
        xml.append(b"&amp;")
    elif c == c'<':
        xml.append(b"&lt;")
    elif c == c'>':
        xml.append(b"&gt;")
    elif c == c'"':
        xml.append(b"&quot;")
    elif c < 0x80:
        write_code(xml, c)
    elif c == 0xC2 and text[1] < 0xA0:
        write_code(xml, text[1])
        return 2
    elif memcmp(text, b"\xe2\x80\xa8", 3) == 0:
        write_code(xml, 0x2028)
        return 3
    else:
        return 0
    return 1


cdef int write_code(string& xml, uint32_t code) except -1:
    cdef uint32_t unit = 1
    while unit * 10 <= code:
        unit *= 10
    xml.append(b"&#")
    while unit:
        xml.push_back(c'0' + code // unit % 10)
        unit //= 10
    xml.push_back(c';')
    return 0


cdef int write_name(string& out, Tape tape, uint32_t index) except -1:
    cdef Name* name = &tape.names[index]
    if name.prefix.length:
        out.append(tape.name_text + name.prefix.start, name.prefix.length)
        out.push_back(c':')
    out.append(tape.name_text + name.local.start, name.local.length)
    return 0


cdef int write_binding_name(string& out, Tape tape, uint32_t binding) except -1:
    cdef Span prefix = tape.names[tape.bindings[binding].name].local
    out.append(b"xmlns:", 5 + (prefix.length > 0))
    out.append(tape.name_text + prefix.start, prefix.length)
    return 0


cdef int list_bindings(
    Tape tape, uint32_t element, bint inherits, vector[uint32_t]& listed
) except -1:
    """The element's own declarations, and if it `inherits` those that are in scope from above."""
    cdef uint32_t binding = first_binding(tape, element)
    while binding < tape.binding_count and tape.bindings[binding].element == element:
        if not unbinds(tape, binding):
            listed.push_back(binding)
        binding += 1
    return list_inherited(tape, element, listed) if inherits else 0


cdef int list_inherited(Tape tape, uint32_t element, vector[uint32_t]& listed) except -1:
    """First the declarations that the tag's own names use, then the rest."""
    cdef vector[uint32_t] visible
    cdef unordered_map[uint32_t, uint32_t] nearest  # By the prefix's name.
    cdef uint32_t owner = element, binding, node = element
    cdef size_t i
    while owner:
        binding = first_binding(tape, owner)
        while binding < tape.binding_count and tape.bindings[binding].element == owner:
            if not nearest[tape.bindings[binding].name]:
                nearest[tape.bindings[binding].name] = binding
                if owner != element and not unbinds(tape, binding):
                    visible.push_back(binding)
            binding += 1
        owner = tape.nodes[owner].parent
    while node < tape.nodes[element].end and (
        node == element or tape.nodes[node].kind == ATTRIBUTE
    ):
        if tape.names[tape.nodes[node].name].uri.length:
            for i in range(visible.size()):
                if visible[i] and declares(tape, visible[i], tape.nodes[node].name):
                    listed.push_back(visible[i])
                    visible[i] = 0
        node += 1
    for binding in visible:
        if binding:
            listed.push_back(binding)
    return 0


cdef inline bint unbinds(Tape tape, uint32_t index) noexcept:
    """XML 1.1's xmlns:p="", which is left out so that the result can be read as XML 1.0."""
    if tape.bindings[index].uri.length:
        return False
    return tape.names[tape.bindings[index].name].local.length > 0


cdef inline uint32_t first_binding(Tape tape, uint32_t element) noexcept:
    cdef uint32_t low = 1, high = tape.binding_count, middle
    while low < high:
        middle = (low + high) >> 1
        if tape.bindings[middle].element < element:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline uint32_t first_section(Tape tape, uint32_t node) noexcept:
    cdef uint32_t low = 0, high = tape.cdata_count, middle
    while low < high:
        middle = (low + high) >> 1
        if tape.cdata[middle].node < node:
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


cdef inline bint ends_with(const string& text, const char* end, size_t length) noexcept:
    return text.size() >= length and not memcmp(text.data() + text.size() - length, end, length)


cdef inline Span value_of(Tape tape, uint32_t node) noexcept:
    return Span(tape.nodes[node].start, tape.nodes[node].length)


cdef tuple name_of(Tape tape, uint32_t index):
    """What namespace-uri(), local-name() and name() give."""
    cdef Name* name = &tape.names[index]
    cdef str uri = decoded(tape.name_text, name.uri), local = decoded(tape.name_text, name.local)
    if name.prefix.length:
        return uri, local, f"{decoded(tape.name_text, name.prefix)}:{local}"
    return uri, local, local


cdef inline str decoded(const char* text, Span span):
    return text[span.start:span.start + span.length].decode()

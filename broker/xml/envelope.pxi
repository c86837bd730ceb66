# Writes each result inside its ancestors, with those of their earlier children that hold no result.
#
# The document is recorded as XML, with a token for each tag and text. Results come in document
# order, and may come late, so a second pass trails behind and goes only as far as the latest
# result. It copies what it passes to `kept`, and takes an element out again at its end tag if the
# element was or held a result. `kept` is then just what must precede the next result.
#
# White space, comments and instructions among an ancestor's children are filler, and are dropped:
# those between a file's records would otherwise make each result longer than the last.


cdef class Envelope(XmlWriter):
    def record_document(self, Tape tape not None):
        """Record a whole tape, on which a node's serial is its index."""
        self.record(tape, Continuation(1, 0, 0, False), 0)

    def around(self, uint64_t serial):
        """The element with this serial, which must be whole, and later than the last one."""
        while self.next_token < self.tokens.size():
            pass_token(self, self.next_token)
            self.next_token += 1
            if self.tokens[self.next_token - 1].kind == START_TAG:
                if self.tokens[self.next_token - 1].serial == serial:
                    return wrap_current(self)
        raise IndexError(f"there is no element {serial} after the last result")

    cdef int record(self, Tape tape, Continuation part, uint64_t first_serial) except -1:
        """A node's serial is `first_serial` plus its index on this tape."""
        if self.next_token > self.tokens.size() // 2:
            forget_passed(self)
        self.first_serial, self.is_xml_1_1 = first_serial, tape.is_xml_1_1
        return self.extend(tape, 0, part)

    def size(self):
        """The bytes that later results may need."""
        cdef size_t waiting = self.xml.size() - token_start(self, self.next_token)
        return (
            waiting
            + (self.tokens.size() - self.next_token) * sizeof(Token)
            + self.kept.size()
            + self.fillers.size() * sizeof(Range)
        )

    cdef int note_token(self, TokenKind kind, uint32_t node) except -1:
        if kind != CHARACTERS or self.tokens.empty() or self.tokens.back().kind != CHARACTERS:
            self.tokens.push_back(Token(self.first_serial + node, self.xml.size(), kind))
        return 0


cdef inline size_t token_start(Envelope envelope, size_t index) noexcept:
    return envelope.tokens[index].offset if index < envelope.tokens.size() else envelope.xml.size()


cdef int pass_token(Envelope envelope, size_t index) except -1:
    cdef TokenKind kind = envelope.tokens[index].kind
    cdef const char* text = envelope.xml.data() + token_start(envelope, index)
    cdef size_t size = token_start(envelope, index + 1) - token_start(envelope, index)
    cdef size_t at = envelope.kept.size()
    cdef Ancestor ended
    if kind == START_TAG:
        envelope.ancestors.push_back(Ancestor(at, envelope.fillers.size(), False))
    elif kind == END_TAG:
        ended = envelope.ancestors.back()
        envelope.ancestors.pop_back()
        envelope.fillers.resize(ended.filler_count)
        if ended.holds_result:
            envelope.kept.resize(ended.start)
            return 0
    elif kind == COMMENT_OR_INSTRUCTION or is_blank(text, size):
        if envelope.ancestors.empty() or envelope.ancestors.back().holds_result:
            return 0
        envelope.fillers.push_back(Range(at, at + size))
    envelope.kept.append(text, size)
    return 0


cdef str wrap_current(Envelope envelope):
    """The result whose start tag has just been passed."""
    cdef size_t end = envelope.next_token, depth = 1, i
    drop_fillers(envelope)
    while depth and end < envelope.tokens.size():
        depth += (envelope.tokens[end].kind == START_TAG) - (envelope.tokens[end].kind == END_TAG)
        end += 1
    cdef size_t start = token_start(envelope, envelope.next_token)
    cdef string xml = envelope.kept
    cdef const char* name
    xml.append(envelope.xml.data() + start, token_start(envelope, end) - start)
    for i in range(envelope.ancestors.size() - 1, 0, -1):
        name = envelope.kept.data() + envelope.ancestors[i - 1].start + 1
        xml.append(b"</")
        while name[0] != c' ' and name[0] != c'>':
            xml.push_back(name[0])
            name += 1
        xml.push_back(c'>')
    return document_text(xml, envelope.is_xml_1_1)


cdef int drop_fillers(Envelope envelope) except -1:
    """Every open element now holds a result, so the filler among its children goes."""
    cdef size_t filler = 0, dropped = 0, at = 0, i
    cdef Ancestor* ancestor
    cdef string rest
    for i in range(envelope.ancestors.size()):
        ancestor = &envelope.ancestors[i]
        while filler < ancestor.filler_count:
            rest.append(envelope.kept.data() + at, envelope.fillers[filler].start - at)
            at = envelope.fillers[filler].end
            dropped += at - envelope.fillers[filler].start
            filler += 1
        ancestor[0] = Ancestor(ancestor.start - dropped, 0, True)
    if dropped:
        rest.append(envelope.kept.data() + at, envelope.kept.size() - at)
        envelope.kept.swap(rest)
        envelope.fillers.clear()
    return 0


cdef int forget_passed(Envelope envelope) except -1:
    cdef size_t passed = token_start(envelope, envelope.next_token), i
    envelope.xml.erase(0, passed)
    envelope.tokens.erase(envelope.tokens.begin(), envelope.tokens.begin() + envelope.next_token)
    envelope.next_token = 0
    for i in range(envelope.tokens.size()):
        envelope.tokens[i].offset -= passed
    return 0


cdef inline bint is_blank(const char* text, size_t size) noexcept:
    cdef size_t i
    for i in range(size):
        if text[i] not in b" \t\n":
            return False
    return True

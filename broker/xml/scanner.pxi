# Fills a tape from UTF-8 whose DOCTYPE, if it has one, declares nothing itself.
#
# The message is copied to the front of the tape's text and followed by a run of `<`, so that no
# loop needs a test for the end. A first pass (simd.h) checks its characters and marks, in bitmaps,
# the bytes that end a text, a value or a name. The second pass, here, jumps from mark to mark.
# Attribute values, comments and instructions stay in the copy, decoded in place; text is written
# after it.
#
# The scanner never reports an error: it declines, and lxml decides. So it may decline a good
# message, but must never accept a bad one. A `read_` function returns the position after what it
# read, or 0 to decline.

cdef enum Outcome:
    DECLINED
    READ
    RECODED  # Read as UTF-8, although it declares something else.
    TOO_DEEP  # Well-formed as far as `Scanner.too_deep_at`.

# An element whose end tag is still to come.
cdef struct Open:
    uint32_t node
    uint32_t name_at
    uint32_t name_length
    uint32_t shadowed_count  # As it was before the element's own declarations.

# What a prefix was bound to before a declaration that is now in scope.
cdef struct Shadowed:
    uint32_t prefix
    uint32_t uri

INSTRUCTION_SETS = tuple(
    name for name in ("avx2", "sse2", "neon", "portable") if classifier(name.encode()) != NULL
)

cdef enum:
    # The run of `<` after the message: the rest of its last block, and a vector load from there.
    GUARD = 128
    PREFETCHED_BYTES = 4096  # The processor follows a longer message by itself.
    # libxml2 has limits of its own on names and texts. Below these sizes none is in reach.
    LONGEST_NAME = 50_000
    LARGEST_MESSAGE = 1_000_000_000
    # The copy and the text together must fit the tape's 32-bit offsets.
    LARGEST_FROM_LXML = 0x7FFF_0000


@cython.final
cdef class Scanner:
    cdef Tape tape
    cdef Symbols symbols
    cdef Classifier classify
    cdef Marks marks
    cdef Open* open
    cdef Shadowed* shadowed
    cdef size_t mark_room, open_room, shadowed_room, shadowed_count
    cdef size_t size, written, depth, most_depth, too_deep_at
    cdef uint64_t tags
    cdef bint from_lxml

    def __cinit__(self, Tape tape not None, size_t most_depth, str instruction_set not None):
        self.tape = tape
        self.symbols = Symbols(tape)
        self.most_depth = most_depth
        self.classify = classifier(instruction_set.encode())
        if self.classify == NULL:
            raise ValueError(f"this processor has {INSTRUCTION_SETS}, not {instruction_set!r}")
        if not reserve(&self.open, &self.open_room, most_depth + 1, sizeof(Open)):
            raise MemoryError

    def __dealloc__(self):
        free(self.marks.text)
        free(self.open)
        free(self.shadowed)

    cdef Outcome scan(
        self, const char* data, size_t size, bint from_lxml, bint is_xml_1_1
    ) noexcept nogil:
        """Text `from_lxml` may have longer names. `is_xml_1_1` stands for a declaration."""
        prefetch(data, min(size, <size_t>PREFETCHED_BYTES))
        while size and (data[size - 1] == 0 or is_space(data[size - 1])):
            size -= 1
        self.from_lxml, self.tape.is_xml_1_1 = from_lxml, is_xml_1_1
        self.too_deep_at = self.depth = 0
        if size > <size_t>(LARGEST_FROM_LXML if from_lxml else LARGEST_MESSAGE):
            return DECLINED
        cdef Outcome outcome = read_message(self) if begin(self, data, size) else DECLINED
        if outcome == DECLINED:
            unbind(self, 0)
            self.tape.count = self.tape.binding_count = 0
        return TOO_DEEP if self.too_deep_at else outcome


cdef bint begin(Scanner s, const char* data, size_t size) noexcept nogil:
    """Lays out the text as: the message, the guard, the URI of `xml`, then the text nodes."""
    cdef size_t bitmap = size // 8 + 16
    trim(&s.marks.text, &s.mark_room, 3 * bitmap, 1)
    trim(&s.shadowed, &s.shadowed_room, size // 32, sizeof(Shadowed))
    if not (s.symbols.refresh() and reserve(&s.marks.text, &s.mark_room, 3 * bitmap, 1)):
        return False
    s.marks.value = s.marks.text + bitmap
    s.marks.name = s.marks.value + bitmap
    cdef Span uri = s.symbols.all[XML_URI].text
    s.size = size
    s.written = size + GUARD + uri.length
    if not s.tape.clear(s.written + size + PADDING):
        return False
    memcpy(s.tape.text, data, size)
    memset(s.tape.text + size, c"<", GUARD)
    memcpy(s.tape.text + size + GUARD, s.tape.name_text + uri.start, uri.length)
    s.tape.nodes[0] = Node(DOCUMENT_NAME, 0, 0, s.written, 0, 0, DOCUMENT, False)
    s.tape.count = 1
    s.open[0].node = 0
    return add_binding(s, XML, Span(size + GUARD, uri.length))


cdef Outcome read_message(Scanner s) noexcept nogil:
    cdef char* text = s.tape.text
    cdef Verdict verdict = s.classify(text, s.size, s.marks)
    cdef size_t mark = 3 if memcmp(text, b"\xef\xbb\xbf", 3) == 0 else 0
    cdef size_t at = skip_space(text, mark)
    cdef bint declares_1_1 = False
    cdef Declared declared = read_declaration(text, &at, &declares_1_1)
    if verdict == ILLEGAL or declared == MALFORMED or declared == DECLARES_OTHER:
        return DECLINED
    if declares_1_1:
        s.tape.is_xml_1_1 = True
        if differs_in_1_1(<const uint8_t*>text, s.size):
            return DECLINED
    if not read_nodes(s, at):
        return DECLINED
    s.tape.nodes[0].end = s.tape.count
    s.tape.nodes[0].length = s.written - s.tape.nodes[0].start
    if declared == DECLARES_UTF16 or (declared == DECLARES_ONE_BYTE and verdict == UTF8):
        return RECODED
    return READ


cdef bint read_nodes(Scanner s, size_t at) noexcept nogil:
    cdef char* text = s.tape.text
    cdef bint has_root = False, has_doctype = False
    cdef char second
    while True:
        if not has_room(s):
            return False
        if s.depth:
            at = read_text(s, text, at)
            if not at or at == s.size:  # The bitmaps end with the first `<` of the guard.
                return False
        else:
            at = skip_space(text, at)
            if at >= s.size or text[at] != c"<":
                return has_root and at == s.size
        second = text[at + 1]
        if second == c"/":
            at = read_end_tag(s, text, at + 2)
        elif second == c"!":
            if has_root or has_doctype or text[at + 2] == c"-":
                at = read_comment(s, text, at)
            else:
                at, has_doctype = read_doctype(s, text, at), True
        elif second == c"?":
            at = read_instruction(s, text, at + 2)
        elif s.depth or not has_root:
            at = read_start_tag(s, text, at + 1)
            has_root = True
        else:
            return False
        if not at:
            return False


cdef inline bint has_room(Scanner s) noexcept nogil:
    """For a text node and the node after it."""
    return s.tape.count + 2 <= s.tape.node_room or s.tape.grow_nodes()


cdef inline Node* write_node(
    Scanner s, Kind kind, uint32_t name, size_t start, size_t length
) noexcept nogil:
    """Writes a child of the open element after the last node. The caller counts it."""
    cdef Node* node = s.tape.nodes + s.tape.count
    node[0] = Node(
        name, s.open[s.depth].node, s.tape.count + 1, start, length, s.depth + 1, kind, False
    )
    return node


cdef inline size_t next_mark(const uint8_t* marks, size_t at) noexcept nogil:
    cdef size_t length = unmarked(marks, at)
    while length == WINDOW:
        at += WINDOW
        length = unmarked(marks, at)
    return at + length


cdef inline size_t read_text(Scanner s, char* text, size_t at) noexcept nogil:
    cdef size_t written = s.written, length
    while True:
        # Copying a whole block costs less than the branches of copying just enough.
        memcpy(text + written, text + at, BLOCK)
        length = unmarked(s.marks.text, at)
        at += length
        written += length
        if length == WINDOW:
            continue
        if text[at] == c"<" and memcmp(text + at + 1, b"![", 2):
            break
        length = written
        at = read_text_mark(s, text, at, &length)
        written = length
        if not at:
            return 0
    write_node(s, TEXT, TEXT_NAME, s.written, written - s.written)
    s.tape.count += written != s.written
    s.written = written
    return at


cdef size_t read_text_mark(Scanner s, char* text, size_t at, size_t* written) noexcept nogil:
    cdef size_t length
    if text[at] == c"&":
        length = read_reference(text + at, text, written, s.tape.is_xml_1_1)
        return at + length if length else 0
    if text[at] == c"<":
        return read_cdata(s, text, at, written)
    if memcmp(text + at, b"\r\n", 2) == 0:
        return at + 1
    if memcmp(text + at, b"]]>", 3) == 0:
        return 0
    text[written[0]] = c"]" if text[at] == c"]" else c"\n"
    written[0] += 1
    return at + 1


cdef size_t read_cdata(Scanner s, char* text, size_t at, size_t* written) noexcept nogil:
    if memcmp(text + at, b"<![CDATA[", 9):
        return 0
    at += 9
    cdef size_t end = find(s, at, b"]]>", 3)
    if not end:
        return 0
    cdef Span content = Span(written[0], move_lines(text + written[0], text + at, end - at))
    written[0] += content.length
    return end + 3 if s.tape.add_cdata(Cdata(s.tape.count, s.open[s.depth].node, content)) else 0


cdef size_t read_doctype(Scanner s, char* text, size_t at) noexcept nogil:
    """Steps over a DOCTYPE whose internal subset is absent or empty."""
    if not (starts(text + at, "<!DOCTYPE") and is_space(text[at + 9])):
        return 0
    at = skip_space(text, at + 9)
    cdef size_t end = at
    while not (is_space(text[end]) or text[end] in b"<>["):
        end += 1
    if not spelling_at(s, text + at, end - at):
        return 0
    at = skip_space(text, end)
    if text[at] in b"PS":
        at = read_external_id(text, at)
        if not at:
            return 0
        at = skip_space(text, at)
    if text[at] == c"[":
        at = skip_space(text, at + 1)
        if text[at] != c"]":
            return 0
        at = skip_space(text, at + 1)
    return at + 1 if text[at] == c">" else 0


cdef size_t read_comment(Scanner s, char* text, size_t at) noexcept nogil:
    if memcmp(text + at, b"<!--", 4):
        return 0
    at += 4
    cdef size_t end = find(s, at, b"--", 2)
    if not end or text[end + 2] != c">":
        return 0
    write_node(s, COMMENT, COMMENT_NAME, at, move_lines(text + at, text + at, end - at))
    s.tape.count += 1
    return end + 3


cdef size_t read_instruction(Scanner s, char* text, size_t at) noexcept nogil:
    cdef size_t end = find(s, at, b"?>", 2)
    if not end:
        return 0
    cdef size_t target_end = min(next_mark(s.marks.name, at), end)
    cdef size_t start = skip_space(text, target_end)
    cdef uint32_t target = spelling_at(s, text + at, target_end - at)
    if not target or s.symbols.all[target].prefix != EMPTY or target_end == start < end:
        return 0
    if target_end - at == 3 and is_xml(text + at):
        return 0
    cdef uint32_t name = s.symbols.name(INSTRUCTION, EMPTY, target, EMPTY)
    write_node(s, INSTRUCTION, name, start, move_lines(text + start, text + start, end - start))
    s.tape.count += 1
    return end + 2 if name else 0


cdef inline bint is_xml(const char* text) noexcept nogil:
    return text[0] in b"xX" and text[1] in b"mM" and text[2] in b"lL"


cdef inline size_t find(Scanner s, size_t at, const char* word, size_t length) noexcept nogil:
    cdef const char* text = s.tape.text
    cdef const char* found
    while at < s.size:
        found = <const char*>memchr(text + at, word[0], s.size - at)
        if found == NULL:
            break
        if memcmp(found, word, length) == 0:
            return found - text
        at = found - text + 1
    return 0


cdef size_t move_lines(char* to, const char* text, size_t length) noexcept nogil:
    """Moves text with each line ending as LF, and returns its new length."""
    cdef size_t at, written = 0
    if memchr(text, c"\r", length) == NULL:
        memmove(to, text, length)
        return length
    for at in range(length):
        if text[at] != c"\r" or text[at + 1] != c"\n":
            to[written] = c"\n" if text[at] == c"\r" else text[at]
            written += 1
    return written


cdef inline uint32_t spelling_at(Scanner s, const char* text, size_t length) noexcept nogil:
    """The symbol of a qualified name, or 0 if the text is none."""
    cdef uint32_t spelling = intern(s.symbols, text, length)
    if not spelling or s.symbols.all[spelling].local:
        return spelling
    if length > LONGEST_NAME and not s.from_lxml:
        return 0
    return spelling if s.symbols.split(spelling, text) else 0


cdef inline size_t read_start_tag(Scanner s, char* text, size_t at) noexcept nogil:
    cdef size_t end = next_mark(s.marks.name, at)
    cdef uint32_t spelling = spelling_at(s, text + at, end - at), element = s.tape.count
    if not spelling:
        return 0
    if s.depth == s.most_depth:
        s.too_deep_at = at
        return 0
    write_node(s, ELEMENT, 0, s.written, 0)
    s.tape.count += 1
    s.depth += 1
    s.open[s.depth] = Open(element, at, end - at, s.shadowed_count)
    if text[end] != c">":
        end = read_attributes(s, text, end)
        if not end or not name_attributes(s, element):
            return 0
    cdef uint32_t uri = s.symbols.all[s.symbols.all[spelling].prefix].bound
    if not uri:
        return 0
    if s.symbols.all[spelling].element.uri != uri and not s.symbols.resolve(ELEMENT, spelling, uri):
        return 0
    s.tape.nodes[element].name = s.symbols.all[spelling].element.name
    if text[end] == c">":
        return end + 1
    close(s)
    return end + 2 if text[end + 1] == c">" else 0


cdef inline size_t read_end_tag(Scanner s, char* text, size_t at) noexcept nogil:
    if not s.depth:
        return 0
    cdef const char* name = text + s.open[s.depth].name_at
    cdef size_t length = s.open[s.depth].name_length
    cdef Head opened = head(name, length), closed = head(text + at, length)
    if opened.low != closed.low or opened.high != closed.high:
        return 0
    if length > 16 and (at + length > s.size or memcmp(name, text + at, length)):
        return 0
    at += length
    if text[at] != c">":
        at = skip_space(text, at)
        if text[at] != c">":
            return 0
    close(s)
    return at + 1


cdef inline void close(Scanner s) noexcept nogil:
    cdef Node* element = s.tape.nodes + s.open[s.depth].node
    element.end = s.tape.count
    element.length = s.written - element.start
    unbind(s, s.open[s.depth].shadowed_count)
    s.depth -= 1


cdef inline size_t read_attributes(Scanner s, char* text, size_t at) noexcept nogil:
    """Stops at `>` or `/`. Until name_attributes has run, the nodes' names are spellings."""
    cdef size_t end, length
    cdef uint32_t spelling
    s.tags += 1
    while is_space(text[at]):
        at = skip_space(text, at + 1)
        if text[at] in b"/>":
            break
        end = next_mark(s.marks.name, at)
        spelling = spelling_at(s, text + at, end - at)
        at = end + 2 if memcmp(text + end, b'="', 2) == 0 else read_equals(text, end)
        if not (spelling and at and has_room(s)):
            return 0
        end = next_mark(s.marks.value, at)
        length = end - at
        if text[end] != text[at - 1]:
            end = read_rest_of_value(s, text, at, &length)
            if not end:
                return 0
        if not s.symbols.all[spelling].is_declaration:
            write_node(s, ATTRIBUTE, spelling, at, length).is_id = spelling == XML_ID
            s.tape.count += 1
        elif not declare(s, spelling, Span(at, length)):
            return 0
        at = end + 1
    return at if text[at] in b"/>" else 0


cdef size_t read_equals(const char* text, size_t at) noexcept nogil:
    """Reads from an attribute's name to after the opening quote."""
    at = skip_space(text, at)
    if text[at] != c"=":
        return 0
    at = skip_space(text, at + 1)
    return at + 1 if text[at] in b"'\"" else 0


cdef size_t read_rest_of_value(Scanner s, char* text, size_t start, size_t* length) noexcept nogil:
    """Decodes in place what follows the first `length` bytes. Stops at the closing quote."""
    cdef size_t at = start + length[0], written = at, step
    while text[at] != text[start - 1]:
        step = 1
        if text[at] == c"&":
            step = read_reference(text + at, text, &written, s.tape.is_xml_1_1)
        elif text[at] == c"<":
            return 0
        elif memcmp(text + at, b"\r\n", 2):
            text[written] = c" " if is_space(text[at]) else text[at]
            written += 1
        if not step:
            return 0
        at += step
        step = next_mark(s.marks.value, at) - at
        memmove(text + written, text + at, step)
        at += step
        written += step
    length[0] = written - start
    return at


cdef inline bint name_attributes(Scanner s, uint32_t element) noexcept nogil:
    """Runs at the tag's end, as a prefix may be declared after its use. False on a duplicate."""
    cdef uint32_t node, spelling, uri
    cdef Symbol* symbol
    for node in range(element + 1, s.tape.count):
        spelling = s.tape.nodes[node].name
        symbol = s.symbols.all + spelling
        uri = EMPTY if symbol.prefix == EMPTY else s.symbols.all[symbol.prefix].bound
        if not uri:
            return False
        if symbol.attribute.uri != uri:
            if not s.symbols.resolve(ATTRIBUTE, spelling, uri):
                return False
            symbol = s.symbols.all + spelling
        s.tape.nodes[node].name = symbol.attribute.name
        if not is_first_in_tag(s, symbol.expanded):
            return False
    return True


cdef inline bint is_first_in_tag(Scanner s, uint32_t symbol) noexcept nogil:
    cdef uint64_t last = s.symbols.all[symbol].last_tag
    s.symbols.all[symbol].last_tag = s.tags
    return last != s.tags


cdef bint declare(Scanner s, uint32_t spelling, Span value) noexcept nogil:
    cdef uint32_t prefix = EMPTY if spelling == XMLNS else s.symbols.all[spelling].local
    cdef uint32_t uri = intern(s.symbols, s.tape.text + value.start, value.length)
    if not uri or uri == XML_URI or uri == XMLNS_URI or prefix == XML or prefix == XMLNS:
        return False
    if not is_first_in_tag(s, spelling):
        return False
    if uri == EMPTY and prefix != EMPTY:
        if not s.tape.is_xml_1_1:
            return False
        uri = NO_SYMBOL  # XML 1.1 lets a prefix be unbound again.
    if not reserve(&s.shadowed, &s.shadowed_room, s.shadowed_count + 1, sizeof(Shadowed)):
        return False
    s.shadowed[s.shadowed_count] = Shadowed(prefix, s.symbols.all[prefix].bound)
    s.shadowed_count += 1
    s.symbols.all[prefix].bound = uri
    return add_binding(s, prefix, value)


cdef bint add_binding(Scanner s, uint32_t prefix, Span uri) noexcept nogil:
    cdef uint32_t name = s.symbols.all[prefix].binding_name
    if not name:
        name = s.symbols.name(NAMESPACE, EMPTY, prefix, EMPTY)
        s.symbols.all[prefix].binding_name = name
    return name and s.tape.add_binding(Binding(s.open[s.depth].node, name, uri))


cdef inline void unbind(Scanner s, size_t count) noexcept nogil:
    while s.shadowed_count > count:
        s.shadowed_count -= 1
        s.symbols.all[s.shadowed[s.shadowed_count].prefix].bound = s.shadowed[s.shadowed_count].uri

"""Messages to columns: one pass over each tape, appending to the lists of each node's name.

The document, elements and attributes are indexed, and text nodes unless they are blank or are the
whole of their element's value, where the element stands for them. Comments and PIs are not.
"""

cimport cython
from cython.operator cimport dereference, preincrement
from libc.math cimport isnan
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memchr
from libcpp.algorithm cimport sort
from libcpp.deque cimport deque
from libcpp.map cimport map
from libcpp.string cimport string
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from broker.xml.reader cimport Reader
from broker.xml.tape cimport ATTRIBUTE, DOCUMENT, ELEMENT, TEXT, Name, Node, Tape
from broker.index.columns cimport SHORT_BYTES, Head, Posting, Value, bit_of, trigram_at
from broker.xpath.functions.values cimport Text, find, is_space, text_at, to_number

from broker.xml.tape import KINDS
from broker.errors import MessageError

cdef enum:
    # Two bits for each byte leave a quarter of them set in English, so that a word of seven letters
    # passes a few signatures in a thousand by chance.
    BYTES_PER_SIGNATURE_BYTE = 4
    # An element's value repeats its descendants'. Signing stops at this multiple of the text.
    SIGNED_MULTIPLE = 2

ctypedef map[string, vector[uint32_t]] Dictionary

cdef cppclass Lists:
    vector[Posting] postings
    Dictionary values
    vector[uint32_t] prose
    vector[uint32_t] bulky
    vector[uint32_t] opaque
    vector[uint32_t] signature_starts
    string signatures

cdef struct Message:
    const char* data
    size_t size
    bint is_typed  # It has a content type, which the scanner does not take.


def build_columns(Reader reader, list records):
    """The number of each message's first node, and each (kind, URI, local name) with its column.

    The numbers are an array of 32 bits each, with one more to end the last message. A message that
    this reader refuses has no nodes, as it would match nothing.
    """
    cdef Builder builder = Builder(reader)
    cdef vector[Message] messages
    cdef size_t at
    cdef Message each
    cdef bint is_scanned
    cdef string starts
    for record in records:
        value = record.value
        messages.push_back(Message(<bytes?>value, len(value), record.content_type is not None))
    with nogil:
        for at in range(messages.size()):
            each = messages[at]
            is_scanned = not each.is_typed and reader.scan(each.data, each.size)
            if is_scanned or load(reader, records, at):
                builder.add_message()
            builder.starts.push_back(builder.nodes)
    append(starts, builder.starts)
    return starts, builder.columns()


cdef int load(Reader reader, list records, size_t at) except -1 with gil:
    try:
        reader.load(records[at].value, records[at].content_type)
    except MessageError:
        return False
    return True


@cython.final
cdef class Builder:
    cdef Tape tape
    cdef uint32_t nodes
    cdef uint64_t signable
    cdef vector[uint32_t] starts
    cdef deque[Lists] lists
    cdef map[string, size_t] by_spelling  # The kind, the URI, NUL, and the local name.
    cdef vector[Lists*] by_name  # A cache for one generation of the tape's names.
    cdef uint32_t generation
    cdef string key

    def __cinit__(self, Reader reader):
        self.tape = reader.tape
        self.starts.push_back(0)

    cdef int add_message(self) except -1 nogil:
        cdef uint32_t index
        cdef const Node* node
        if self.generation != self.tape.generation:
            self.generation = self.tape.generation
            self.by_name.clear()
        self.by_name.resize(self.tape.name_count)
        self.signable = SIGNED_MULTIPLE * <uint64_t>self.tape.nodes[0].length
        for index in range(self.tape.count):
            node = self.tape.nodes + index
            if node.kind in (DOCUMENT, ELEMENT, ATTRIBUTE) or (
                node.kind == TEXT
                and node.length < self.tape.nodes[node.parent].length
                and not is_blank(value_of(self.tape, index))
            ):
                self.add_node(index)
        self.nodes += self.tape.count
        return 0

    cdef int add_node(self, uint32_t index) except -1 nogil:
        cdef const Node* node = self.tape.nodes + index
        cdef Lists* lists = self.lists_of(node.name)
        cdef uint32_t number = lists.postings.size()
        cdef Text value = value_of(self.tape, index)
        lists.postings.push_back(Posting(self.nodes + index, self.nodes + node.end, node.depth))
        if value.size <= SHORT_BYTES:
            self.key.assign(value.data, value.size)
            lists.values[self.key].push_back(number)
        elif may_be_number(value):
            lists.opaque.push_back(number)
        elif node.kind == ELEMENT and not has_own_text(self.tape, index):
            lists.bulky.push_back(number)
        elif node.kind == ELEMENT and value.size > self.signable:
            lists.opaque.push_back(number)
        else:
            self.signable -= value.size * (node.kind == ELEMENT)
            lists.prose.push_back(number)
            sign(lists, value)
        return 0

    cdef Lists* lists_of(self, uint32_t index) except NULL nogil:
        if self.by_name[index]:
            return self.by_name[index]
        cdef const Name* name = self.tape.names + index
        self.key.assign(1, <char>name.kind)
        self.key.append(self.tape.name_text + name.uri.start, name.uri.length)
        self.key.push_back(0)
        self.key.append(self.tape.name_text + name.local.start, name.local.length)
        if not self.by_spelling.count(self.key):
            self.by_spelling[self.key] = self.lists.size()
            self.lists.resize(self.lists.size() + 1)
        self.by_name[index] = &self.lists[self.by_spelling[self.key]]
        return self.by_name[index]

    cdef dict columns(self):
        cdef pair[string, size_t] entry
        cdef bytes spelling
        cdef dict columns = {}
        for entry in self.by_spelling:
            spelling = entry.first
            uri, local = spelling[1:].decode().split("\0")
            columns[KINDS[spelling[0]], uri, local] = pack(&self.lists[entry.second])
        return columns


cdef inline Text value_of(Tape tape, uint32_t index) noexcept nogil:
    return text_at(tape.text + tape.nodes[index].start, tape.nodes[index].length)


cdef bint is_blank(Text text) noexcept nogil:
    cdef size_t at = 0
    while at < text.size and is_space(text.data[at]):
        at += 1
    return at == text.size


cdef bint has_own_text(Tape tape, uint32_t element) noexcept nogil:
    cdef uint32_t child = element + 1
    while child < tape.nodes[element].end:
        if tape.nodes[child].kind == TEXT and not is_blank(value_of(tape, child)):
            return True
        child = tape.nodes[child].end
    return False


cdef bint may_be_number(Text long_value) noexcept nogil:
    """Or a date. Judged by its beginning, so that nested elements do not read one text again."""
    cdef size_t at
    for at in range(SHORT_BYTES):
        if not memchr(b"0123456789 \n\t\r+-.:eETZ", long_value.data[at], 22):
            return False
    return True


cdef int sign(Lists* lists, Text value) except -1 nogil:
    cdef size_t start = lists.signatures.size(), size = value.size // BYTES_PER_SIGNATURE_BYTE, at
    cdef uint64_t bit
    # Only U+0130 and U+212A lower-case into ASCII, making trigrams that the value does not have.
    cdef bint is_unsure = (
        find(value, text_at(b"\xc4\xb0", 2)) or find(value, text_at(b"\xe2\x84\xaa", 3))
    )
    lists.signature_starts.push_back(start)
    lists.signatures.append(size, <char>(0xFF if is_unsure else 0))
    cdef uint8_t* signature = <uint8_t*>lists.signatures.data() + start
    for at in range(value.size - 2):
        bit = bit_of(trigram_at(value.data + at), size)
        signature[bit // 8] |= 1 << bit % 8
    return 0


cdef int append(string& out, const vector[uint32_t]& words) except -1 nogil:
    out.append(<const char*>words.data(), words.size() * sizeof(uint32_t))
    return 0


cdef bytes pack(Lists* lists):
    cdef vector[Value] values
    cdef vector[pair[double, uint32_t]] numbers
    cdef string by_value, text, out
    cdef Dictionary.iterator entry = lists.values.begin()
    cdef const string* value
    cdef double number
    values.push_back(Value(0, 0))
    while entry != lists.values.end():
        value = &dereference(entry).first
        number = to_number(text_at(value.data(), value.size()))
        if not isnan(number):
            numbers.push_back(pair[double, uint32_t](number, values.size() - 1))
        text.append(value.data(), value.size())
        append(by_value, dereference(entry).second)
        values.push_back(Value(text.size(), by_value.size() // sizeof(uint32_t)))
        preincrement(entry)
    sort(numbers.begin(), numbers.end())
    lists.signature_starts.push_back(lists.signatures.size())

    cdef Head head = Head(
        lists.postings.size(), values.size() - 1, numbers.size(), lists.prose.size(),
        lists.bulky.size(),
    )
    cdef size_t at
    out.append(<const char*>&head, sizeof(Head))
    out.append(<const char*>values.data(), values.size() * sizeof(Value))
    for at in range(numbers.size()):
        out.append(<const char*>&numbers[at].second, sizeof(uint32_t))
    append(out, lists.signature_starts)
    out.append(by_value)
    append(out, lists.prose)
    append(out, lists.bulky)
    append(out, lists.opaque)
    out.append(<const char*>lists.postings.data(), lists.postings.size() * sizeof(Posting))
    out.append(text)
    out.append(lists.signatures)
    return out

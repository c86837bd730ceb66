"""A message as flat arrays, which every engine reads. tape.pxd gives the layout."""

from collections import namedtuple

from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

KINDS = ("document", "element", "attribute", "text", "comment", "processing-instruction")
NodeView = namedtuple("NodeView", "kind uri local prefix value parent end depth is_id")

cdef enum:
    # An array of up to this many bytes is never worth giving back.
    KEPT_BYTES = 1 << 20


cdef bint reserve(void* array, size_t* room, size_t count, size_t item_size) noexcept nogil:
    """Makes room for `count` items. `array` is the address of the pointer to them."""
    if count <= room[0]:
        return True
    return resize(array, room, max(count, 2 * room[0], <size_t>64), item_size)


cdef void trim(void* array, size_t* room, size_t count, size_t item_size) noexcept nogil:
    """Gives memory back if the array is large and `count` items would fill little of it."""
    if room[0] * item_size > KEPT_BYTES and room[0] > 8 * count:
        resize(array, room, max(count, KEPT_BYTES // item_size), item_size)


cdef bint resize(void* array, size_t* room, size_t count, size_t item_size) noexcept nogil:
    cdef void* items
    memcpy(&items, array, sizeof(items))
    items = realloc(items, count * item_size)
    if items == NULL:
        return False
    memcpy(array, &items, sizeof(items))
    room[0] = count
    return True


cdef class Tape:
    """Holds the message that its reader read last."""

    def __dealloc__(self):
        free(self.nodes)
        free(self.text)
        free(self.bindings)
        free(self.cdata)
        free(self.names)
        free(self.name_text)

    def __len__(self):
        return self.count

    def node(self, size_t index):
        if index >= self.count:
            raise IndexError(f"the tape has no node {index}")
        cdef Node node = self.nodes[index]
        cdef Name name = self.names[node.name]
        return NodeView(
            KINDS[node.kind],
            spelled(self.name_text, name.uri),
            spelled(self.name_text, name.local),
            spelled(self.name_text, name.prefix),
            spelled(self.text, Span(node.start, node.length)),
            node.parent,
            node.end,
            node.depth,
            bool(node.is_id),
        )

    def kind_of(self, size_t index):
        if index >= self.count:
            raise IndexError(f"the tape has no node {index}")
        return KINDS[self.nodes[index].kind]

    def declarations(self):
        """The message's namespace declarations, as (element, prefix, URI)."""
        cdef Binding binding
        found = []
        for index in range(1, self.binding_count):
            binding = self.bindings[index]
            prefix = spelled(self.name_text, self.names[binding.name].local)
            found.append((binding.element, prefix, spelled(self.text, binding.uri)))
        return found

    @property
    def reserved_bytes(self):
        return (
            self.node_room * sizeof(Node)
            + self.binding_room * sizeof(Binding)
            + self.cdata_room * sizeof(Cdata)
            + self.name_room * sizeof(Name)
            + self.text_room
            + self.name_text_room
        )

    cdef bint clear(self, size_t text_size) noexcept nogil:
        self.count = self.binding_count = self.cdata_count = 0
        if self.text_room > KEPT_BYTES or self.node_room > KEPT_BYTES // sizeof(Node):
            trim(&self.text, &self.text_room, text_size, 1)
            trim(&self.nodes, &self.node_room, text_size // 16, sizeof(Node))
            trim(&self.bindings, &self.binding_room, text_size // 64, sizeof(Binding))
            trim(&self.cdata, &self.cdata_room, text_size // 64, sizeof(Cdata))
        return reserve(&self.text, &self.text_room, text_size, 1) and self.grow_nodes()

    cdef bint clear_names(self) noexcept nogil:
        self.count = self.binding_count = self.name_count = self.name_text_size = 0
        self.generation += 1
        trim(&self.names, &self.name_room, 0, sizeof(Name))
        trim(&self.name_text, &self.name_text_room, 0, 1)
        cdef Span none = Span(0, 0)
        return (
            self.add_name(Name(none, none, none, DOCUMENT))
            and self.add_name(Name(none, none, none, TEXT))
            and self.add_name(Name(none, none, none, COMMENT))
        )

    cdef bint grow_nodes(self) noexcept nogil:
        return reserve(&self.nodes, &self.node_room, self.count + 16, sizeof(Node))

    cdef bint add_binding(self, Binding binding) noexcept nogil:
        if not reserve(&self.bindings, &self.binding_room, self.binding_count + 1, sizeof(Binding)):
            return False
        self.bindings[self.binding_count] = binding
        self.binding_count += 1
        return True

    cdef bint add_cdata(self, Cdata section) noexcept nogil:
        if not reserve(&self.cdata, &self.cdata_room, self.cdata_count + 1, sizeof(Cdata)):
            return False
        self.cdata[self.cdata_count] = section
        self.cdata_count += 1
        return True

    cdef bint add_name(self, Name name) noexcept nogil:
        if not reserve(&self.names, &self.name_room, self.name_count + 1, sizeof(Name)):
            return False
        self.names[self.name_count] = name
        self.name_count += 1
        return True

    cdef bint add_name_text(self, const char* text, size_t length) noexcept nogil:
        cdef size_t size = self.name_text_size + length
        if size >> 32 or not reserve(&self.name_text, &self.name_text_room, size + PADDING, 1):
            return False
        memcpy(self.name_text + self.name_text_size, text, length)
        memset(self.name_text + size, 0, PADDING)
        self.name_text_size = size
        return True


cdef str spelled(const char* text, Span span):
    return text[span.start:span.start + span.length].decode()

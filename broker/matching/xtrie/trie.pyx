"""The trie of substrings, with its max-suffix links.

Edges are labelled with local names, so an element has just one label; a row tests namespaces for
itself. One new node can change the links of very many, so no link is set by an add or a remove:
each is worked out when a message first reaches its node, and holds until the trie next changes.
"""

cimport cython
from libc.stdlib cimport free

from broker.xpath.evaluator.names cimport OPEN_URI
from broker.native.table cimport key_bytes
from broker.xml.tape cimport ELEMENT, Node

cdef enum:
    KEPT = 1 << 16


@cython.final
@cython.no_gc
cdef class Trie:
    def __cinit__(self, Names names):
        self.names = names
        self.table = Table(sizeof(Substring))
        self.empty = <Substring*>self.table.acquire(0, NULL, 0)
        self.document = <Substring*>self.table.acquire(1, NULL, 0)
        self.version = 1

    def __dealloc__(self):
        cdef vector[Key*] nodes
        cdef Key* node
        if self.table is not None:
            self.table.list_records(nodes)
        for node in nodes:
            free((<Roll*>node).candidates)

    cdef Substring* acquire(self, tuple names) except NULL:
        """A node holds one reference to its parent, and one to its label."""
        cdef Key* node = &self.empty.roll.key
        cdef Key* parent
        cdef uint32_t label
        node.refs += 1
        for name in names:
            label = self.names.acquire(("element", None, name))
            parent, node = node, self.table.acquire(<uint64_t>node, &label, sizeof(label))
            if node.refs == 1:
                self.version += 1
            else:
                parent.refs -= 1
                self.names.release(label)
        return <Substring*>node

    cdef int release(self, Substring* substring) except -1 nogil:
        cdef Key* node = &substring.roll.key
        cdef Key* parent
        while node.refs == 1:
            parent = <Key*>node.scope
            self.names.release((<uint32_t*>key_bytes(self.table, node))[0])
            self.table.erase(node)
            self.version += 1
            node = parent
        node.refs -= 1
        return 0

    cdef int read(self, Context context) except -1 nogil:
        """Fill `longest`, once for all walks over the message."""
        cdef const Node* nodes = context.tape.nodes
        cdef uint32_t node, label
        self.longest.resize(context.tape.count)
        if self.longest.capacity() > KEPT + 2 * self.longest.size():
            self.longest.shrink_to_fit()
        self.longest[0] = self.empty
        for node in range(1, context.tape.count):
            if nodes[node].kind == ELEMENT:
                label = context.fits[nodes[node].name].tests[<int>OPEN_URI]
                self.longest[node] = self.step(self.longest[nodes[node].parent], label)
        return 0

    cdef Substring* step(self, Substring* substring, uint32_t label) noexcept nogil:
        """The longest substring that ends at a child with this label, given its parent's.

        The links of the result and of its suffixes are up to date, if those of `substring` were.
        """
        cdef Substring* longer = NULL
        while substring and label:
            longer = <Substring*>self.table.get(<uint64_t>substring, &label, sizeof(label))
            substring = substring.suffix
            if longer:
                if longer.linked_in != self.version:
                    longer.suffix, longer.linked_in = self.step(substring, label), self.version
                return longer
        return self.empty

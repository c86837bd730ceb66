# Buffers the value, name or XML of a node that may be needed later.
#
# While its subdocument is being walked, a buffer only points into the tape. The node is copied when
# the subdocument ends, and only if it is still wanted then.

cdef enum Need:
    NOTHING
    VALUE  # The string value.
    MARKUP  # The XML, or the value of an attribute or a text node.
    NAME

cdef enum:
    OVERHEAD = 200  # The two objects, and the allocator's overhead.


@cython.no_gc
cdef class NodeBuffer(PartReader):
    cdef uint32_t node
    cdef uint64_t serial
    cdef uint8_t kind
    cdef Need need
    cdef uint32_t wanted  # By how many.
    cdef bint is_whole
    cdef int cost  # Bytes of the budget for each byte copied.
    cdef int64_t charged
    cdef MemoryBudget budget
    cdef XmlWriter copy  # None while the node is on the current tape.
    cdef object cached

    def __dealloc__(self):
        if self.charged:
            self.budget.held -= self.charged

    cdef int point(self, Cursor cursor, Need need) except -1:
        """Stand for the cursor's node."""
        self.node, self.depth, self.budget = cursor.node, cursor.depth, cursor.budget
        self.serial, self.kind = cursor.serial, cursor.tape.nodes[self.node].kind
        self.need = VALUE if need == MARKUP and self.kind in (ATTRIBUTE, TEXT) else need
        self.is_whole = need == NAME or not cursor.is_unfinished(self.node)
        self.cost = 1
        if need == NAME:
            self.cached = name_of(cursor.tape, cursor.tape.nodes[self.node].name)
        else:
            cursor.buffers.append(self)
        return 0

    cdef int detach(self, Cursor cursor) except -1:
        cdef Text value = cursor.value_of(self.node)
        self.copy = XmlWriter.__new__(XmlWriter)
        if self.need == VALUE:
            self.copy.xml.assign(value.data, value.size)
        else:
            self.copy.begin(cursor.tape, self.node, cursor.open_depth)
        self.cached = None
        self.charge()
        if not self.is_whole:
            cursor.part_readers.append(self)
        return 0

    cdef int read_part(self, Cursor cursor, NodePart part) except -1:
        if not self.wanted:
            return False
        if self.need == VALUE:
            self.copy.xml.append(part.text.data, part.text.size)
        else:
            self.copy.extend(cursor.tape, part.node, cursor.continuation)
        self.charge()
        self.is_whole = part.is_last
        return not part.is_last

    cdef void charge(self) noexcept:
        cdef int64_t size = OVERHEAD + self.cost * self.copy.xml.size()
        self.budget.held += size - self.charged
        self.charged = size

    cdef Text text(self, Cursor cursor) noexcept:
        if self.copy is None:
            return cursor.value_of(self.node)
        return text_at(self.copy.xml.data(), self.copy.xml.size())

    cdef object result(self, Cursor cursor):
        cdef XmlWriter writer
        cdef Text text
        if self.cached is not None:
            return self.cached
        if self.need == MARKUP:
            writer = self.copy
            if writer is None:
                writer = XmlWriter.__new__(XmlWriter)
                writer.begin(cursor.tape, self.node, cursor.open_depth)
            self.cached = writer.finished()
        else:
            text = self.text(cursor)
            self.cached = text.data[:text.size].decode()
        return self.cached

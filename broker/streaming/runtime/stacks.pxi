# Y-Filter's stacks, which hold every partial match of a plain path in linear space.
#
# Each step of the prefix tree has a stack of the open nodes that match it. An entry points to the
# entry below it and to the top of the previous step's stack. Entries never change, so a result can
# keep one after it has been popped.


@cython.final
cdef class Stack(Register):
    cdef Stack previous
    cdef tuple top

    def __init__(self, Stack previous):
        self.previous = previous

    cdef int take(self, Cursor cursor, GateId gate) except -1:
        cdef uint32_t node = cursor.node + 1, end = cursor.tape.nodes[cursor.node].end
        cdef Text value
        cdef dict attributes = {}
        while node < end and cursor.tape.nodes[node].kind == ATTRIBUTE:
            value = cursor.value_of(node)
            attributes[expanded_name(cursor, node)] = value.data[:value.size].decode()
            node += 1
        cdef str name = expanded_name(cursor, cursor.node)
        if cursor.tape.nodes[cursor.node].kind != ELEMENT:
            name = f"@{name}" if name else "text()"
        before = None if self.previous is None else self.previous.top
        self.top = (name, cursor.serial, attributes, cursor.depth, self.top, before)
        return cursor.at_end(<void*>self, FALSE)

    cdef int leave(self, Cursor cursor, EndAction action) except -1:
        self.top = self.top[4]
        return 0


cdef str expanded_name(Cursor cursor, uint32_t node):
    uri, local, _ = name_of(cursor.tape, cursor.tape.nodes[node].name)
    return f"{{{uri}}}{local}" if uri else local

# Outputs turn one path's selected nodes into results, each a (tag, value) on the cursor.

NEEDS = {"nothing": NOTHING, "value": VALUE, "markup": MARKUP, "name": NAME}

cdef enum Function:
    COUNT
    SUM
    MIN
    MAX
    AVG


cdef class Output:
    cdef object tag
    cdef readonly Need need
    cdef public bint gives_serials  # An element comes as its serial, for an Envelope to write.

    cdef int take(self, Cursor cursor, NodeBuffer buffer, object stack, uint64_t times) except -1:
        """Return whether it is full. `times` is 1 unless nothing is needed of the nodes."""
        return 0

    cdef int finish(self, Cursor cursor) except -1:
        return 0

    cdef void restart(self) noexcept:
        pass

    cdef inline object result_of(self, Cursor cursor, NodeBuffer buffer):
        if buffer is None:
            return True
        if self.gives_serials and buffer.kind == ELEMENT:
            return buffer.serial
        return buffer.result(cursor)


@cython.final
cdef class Nodes(Output):
    """The nodes from one position to another. If nothing is needed of them, each is True."""

    cdef double first, last, position

    def __init__(self, tag, Need need, double first=1, double last=INFINITY):
        self.tag, self.need, self.first, self.last = tag, need, first, last

    cdef int take(self, Cursor cursor, NodeBuffer buffer, object stack, uint64_t times) except -1:
        self.position += 1
        if self.first <= self.position <= self.last:
            cursor.results.append((self.tag, self.result_of(cursor, buffer)))
        return self.position + 1 > self.last

    cdef void restart(self) noexcept:
        self.position = 0


@cython.final
cdef class LastNode(Output):
    cdef object latest

    def __init__(self, tag, Need need):
        self.tag, self.need = tag, need

    cdef int take(self, Cursor cursor, NodeBuffer buffer, object stack, uint64_t times) except -1:
        self.latest = self.result_of(cursor, buffer)
        return 0

    cdef int finish(self, Cursor cursor) except -1:
        if self.latest is not None:
            cursor.results.append((self.tag, self.latest))
        return 0

    cdef void restart(self) noexcept:
        self.latest = None


@cython.final
cdef class Matches(Output):
    """Each node with its entry in the stack of the path's last step."""

    def __init__(self, tag):
        self.tag, self.need = tag, MARKUP

    cdef int take(self, Cursor cursor, NodeBuffer buffer, object stack, uint64_t times) except -1:
        cursor.results.append((self.tag, (stack, buffer.result(cursor))))
        return 0


@cython.final
cdef class Aggregate(Output):
    """An aggregate. Values are added in document order, since the order decides the rounding."""

    cdef Function function
    cdef bint running
    cdef double count, total

    def __init__(self, tag, str function, bint running):
        self.function = <Function><int>("count", "sum", "min", "max", "avg").index(function)
        self.tag, self.running = tag, running
        self.need = NOTHING if self.function == COUNT else VALUE

    cdef int take(self, Cursor cursor, NodeBuffer buffer, object stack, uint64_t times) except -1:
        cdef double number = 0 if buffer is None else to_number(buffer.text(cursor))
        if self.function == SUM or self.function == AVG:
            self.total += number
        elif not self.count or isnan(number):
            self.total = number
        elif number < self.total if self.function == MIN else number > self.total:
            self.total = number
        self.count += times
        if self.running:
            cursor.results.append((self.tag, self.value()))
        return 0

    cdef int finish(self, Cursor cursor) except -1:
        if not self.running:
            cursor.results.append((self.tag, self.value()))
        return 0

    cdef void restart(self) noexcept:
        self.count = self.total = 0

    cdef double value(self) noexcept:
        if self.function == COUNT:
            return self.count
        if self.function != SUM and not self.count:
            return NAN
        return self.total / self.count if self.function == AVG else self.total

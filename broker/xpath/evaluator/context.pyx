"""What programs share while they run on one message, and the budget that stops one of them.

Programs count their work as fuel. Only one that burns a whole tank has the clock read for it, so
the usual check costs no system call. The clock is the thread's processor time: a busy machine does
not make a filter late. Once `spent` is set, every operation returns at once, with no meaning.
"""

from libc.math cimport INFINITY
from libc.string cimport memset
from posix.time cimport CLOCK_THREAD_CPUTIME_ID, clock_gettime, timespec

from broker.xpath.evaluator.program cimport size_of
from broker.xml.tape cimport ELEMENT, NAMESPACE, Binding

cdef enum:
    TANK = 20000  # Some 50 microseconds of work, against 0.3 to read the clock.
    LEAST_MEMORY = 64 << 20  # For a program's node-sets, and again for its strings.
    KEPT_NODES = 1 << 16  # Tables for more nodes than this are freed after their message.


cdef double processor_seconds() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now)
    return now.tv_sec + now.tv_nsec * 1e-9


cdef class Context:
    def __init__(self, Tape tape, Names names, limits):
        self.tape = tape
        self.names = names
        self.seconds = limits.filter_ms / 1000
        self.memory = max(LEAST_MEMORY, 4 * limits.message_bytes)

    cdef int load(self) except -1 nogil:
        """Take up the message that is now on the tape."""
        cdef bint was_large = self.count > KEPT_NODES or self.with_namespaces.size() > KEPT_NODES
        self.names.fit(self.tape)
        self.fits = self.names.fits.data()
        self.text = self.tape.text
        self.with_namespaces.clear()
        self.view(self.tape.nodes, self.tape.count)
        if was_large:
            self.next_named.clear()
            self.next_named.shrink_to_fit()
            self.first_named.shrink_to_fit()
            self.numbers.shrink_to_fit()
            self.with_namespaces.shrink_to_fit()
        return 0

    cdef int begin(self, Op program, bint reads_namespaces) except -1 nogil:
        self.program = program
        self.run += 1
        self.fuel = TANK
        self.deadline = 0
        self.spent = False
        if self.memos.size() < size_of(program):
            self.memos.resize(size_of(program))
        if reads_namespaces:
            if self.with_namespaces.empty():
                self.add_namespaces()
            if not self.spent:
                self.view(self.with_namespaces.data(), self.with_namespaces.size())
        elif self.nodes != self.tape.nodes:
            self.view(self.tape.nodes, self.tape.count)
        return 0

    cdef void view(self, const Node* nodes, uint32_t count) noexcept nogil:
        self.nodes = nodes
        self.count = count
        self.numbers.clear()
        self.first_named.clear()

    cdef bint refuel(self) noexcept nogil:
        if self.spent or self.seconds_left() < 0:
            self.give_up()
        else:
            self.fuel = TANK
        return self.spent

    cdef double seconds_left(self) noexcept nogil:
        if self.seconds == INFINITY:
            return INFINITY
        cdef double now = processor_seconds()
        if not self.deadline:
            self.deadline = now + self.seconds
        return self.deadline - now

    cdef int give_up(self) noexcept nogil:
        self.spent = True
        self.fuel = -1
        return 0

    cdef int index_names(self) except -1 nogil:
        """Chain each node's children of one name, for the names that some filter spells out."""
        cdef uint32_t bits = 4, node, test
        cdef uint32_t* slot
        while (<size_t>1 << bits) < 2 * <size_t>self.count:
            bits += 1
        self.named_shift = 32 - bits
        self.first_named.resize(<size_t>1 << bits)
        if self.next_named.size() < self.count:
            self.next_named.resize(self.count)
        for node in range(self.count - 1, 0, -1):
            test = self.fits[self.nodes[node].name].tests[0]
            if test:
                slot = named_slot(self, self.nodes[node].parent, test)
                self.next_named[node] = slot[0]
                slot[0] = node
        return 0

    cdef int clear_numbers(self) except -1 nogil:
        self.numbers.resize(self.count)
        memset(self.numbers.data(), 0xFF, self.count * sizeof(Bits))
        return 0

    cdef int add_namespaces(self) except -1 nogil:
        """Copy the tape's nodes, with a node after each element for each namespace in scope."""
        cdef vector[Node]* copies = &self.with_namespaces
        cdef vector[uint32_t] moved
        cdef const Binding* binding = self.tape.bindings
        cdef const Binding* last = binding + self.tape.binding_count
        cdef const Binding* own
        cdef uint32_t node
        for node in range(self.tape.count):
            moved.push_back(copies.size())
            copies.push_back(self.tape.nodes[node])
            copies.back().parent = moved[copies.back().parent]
            if self.tape.nodes[node].kind == ELEMENT:
                own = binding
                while binding < last and binding.element <= node:
                    binding += 1
                if spend(self, write_namespaces(copies[0], own, binding)):
                    break
                if copies.size() * sizeof(Node) > self.memory:
                    self.give_up()
                    break
        if self.spent:
            copies.clear()
            return 0
        moved.push_back(copies.size())
        for node in range(self.tape.count):
            copies[0][moved[node]].end = moved[self.tape.nodes[node].end]
        return 0


cdef int64_t write_namespaces(
    vector[Node]& nodes, const Binding* own, const Binding* last
) except -1 nogil:
    """Append the namespaces of the last node, an element, and return the work that took."""
    cdef uint32_t element = nodes.size() - 1, inherited = nodes[element].parent + 1
    cdef Node node = Node(0, element, 0, 0, 0, nodes[element].depth + 1, NAMESPACE, 0)
    cdef int64_t work = 1
    cdef const Binding* binding
    while nodes[inherited].kind == NAMESPACE:
        binding = own
        while binding < last and binding.name != nodes[inherited].name:
            binding += 1
        if binding == last:
            node.name, node.end = nodes[inherited].name, nodes.size() + 1
            node.start, node.length = nodes[inherited].start, nodes[inherited].length
            nodes.push_back(node)
        work += 1 + (last - own)
        inherited += 1
    while own < last:
        if own.uri.length:
            node.name, node.end = own.name, nodes.size() + 1
            node.start, node.length = own.uri.start, own.uri.length
            nodes.push_back(node)
        own += 1
    return work

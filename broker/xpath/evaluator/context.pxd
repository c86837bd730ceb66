from libc.stdint cimport int64_t, uint32_t, uint64_t
from libcpp.vector cimport vector

from broker.xpath.evaluator.names cimport Fit, Names, passes
from broker.xpath.evaluator.program cimport Op
from broker.xml.tape cimport Node, Tape
from broker.xpath.functions.values cimport Text, text_at, to_number


# What one operation has learnt during the run `run`. Each kind gives the fields its own meaning.
cdef struct Memo:
    uint64_t run
    uint32_t low
    uint32_t high
    uint32_t owner
    bint found
    double number

cdef union Bits:
    double number
    uint64_t word


cdef class Context:
    cdef Tape tape
    cdef Names names
    cdef const Node* nodes
    cdef uint32_t count
    cdef const char* text
    cdef const Fit* fits
    # Built when a program first needs them for this message.
    cdef vector[Bits] numbers
    cdef vector[uint32_t] first_named
    cdef vector[uint32_t] next_named
    cdef uint32_t named_shift
    cdef vector[Node] with_namespaces
    # Of the program that is running.
    cdef Op program
    cdef uint64_t run
    cdef vector[Memo] memos
    cdef double seconds
    cdef size_t memory
    cdef int64_t fuel
    cdef double deadline
    cdef bint spent

    cdef int load(self) except -1 nogil
    cdef int begin(self, Op program, bint reads_namespaces) except -1 nogil
    cdef void view(self, const Node* nodes, uint32_t count) noexcept nogil
    cdef bint refuel(self) noexcept nogil
    cdef double seconds_left(self) noexcept nogil
    cdef int give_up(self) noexcept nogil
    cdef int index_names(self) except -1 nogil
    cdef int clear_numbers(self) except -1 nogil
    cdef int add_namespaces(self) except -1 nogil


cdef inline bint spend(Context self, int64_t work) noexcept nogil:
    """Count work, in units of about one node visited. True once the program must stop."""
    self.fuel -= work
    return self.fuel < 0 and self.refuel()


cdef inline Memo* memo_of(Context self, Op op) noexcept nogil:
    return &self.memos[op - self.program]


cdef inline Text value_of(Context self, uint32_t node) noexcept nogil:
    return text_at(self.text + self.nodes[node].start, self.nodes[node].length)


cdef inline bint fits(Context self, uint32_t node, uint32_t test) noexcept nogil:
    return passes(&self.fits[self.nodes[node].name], test)


cdef inline int number_of(Context self, uint32_t node, double* number) except -1 nogil:
    if self.numbers.empty():
        self.clear_numbers()
    if not ~self.numbers[node].word:
        self.fuel -= self.nodes[node].length // 4
        self.numbers[node].number = to_number(value_of(self, node))
    number[0] = self.numbers[node].number
    return 0


cdef inline uint32_t* named_slot(Context self, uint32_t parent, uint32_t test) noexcept nogil:
    """Where the first child or attribute with exactly this name is, or would be, kept."""
    cdef size_t at = (parent * 0x9E3779B1U + test * 0x85EBCA6BU) >> self.named_shift
    cdef uint32_t* slots = self.first_named.data()
    cdef const Node* node
    while slots[at]:
        node = &self.nodes[slots[at]]
        if node.parent == parent and self.fits[node.name].tests[0] == test:
            break
        at = (at + 1) & (0xFFFFFFFFU >> self.named_shift)
    return slots + at

from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libcpp.vector cimport vector

ctypedef uint32_t GateId

cdef enum:
    FALSE = 0  # Two gates that always exist, and two values of every gate.
    TRUE = 1
    LANE_WORDS = 16
    LANES = 1024
    NO_GATE = 0xFFFFFFFF

cdef struct Lanes:
    uint64_t[LANE_WORDS] words

cdef struct Gate:
    uint32_t value  # FALSE, TRUE or an index into Circuit.masks. Until decided, the value so far.
    uint32_t holders  # The wires that leave it, and whatever else has retained it.
    uint32_t inputs  # The first of a list of wires, or 0.
    uint32_t outputs
    void* candidate  # Reported when the gate is decided.
    uint8_t decisive  # The input that decides it at once: TRUE for `or`, FALSE for `and`.
    uint8_t sealed  # No more inputs will come.
    uint8_t decided
    uint8_t races  # Its inputs will all be equal, so the first to be decided decides it.

cdef struct Wire:
    GateId source
    GateId target
    uint32_t next_input
    uint32_t previous_input
    uint32_t next_output
    uint32_t previous_output
    bint negated


cdef class Circuit:
    cdef vector[Gate] gates
    cdef vector[Wire] wires
    cdef vector[Lanes] masks
    cdef vector[uint32_t] free_gates, free_wires, free_masks
    cdef vector[GateId] unsettled, unheld
    cdef vector[void*] reports

    cdef GateId open(self, uint8_t decisive) except NO_GATE
    cdef GateId constant(self, const Lanes* lanes) except NO_GATE
    cdef GateId either(self, GateId one, GateId other) except NO_GATE
    cdef int connect(self, GateId target, GateId source, bint negated) except -1
    cdef int seal(self, GateId gate) except -1
    cdef int release(self, GateId gate) except -1
    cdef GateId representative(self, GateId gate) noexcept
    cdef size_t size(self) noexcept
    cdef uint32_t new_mask(self) except NO_GATE
    cdef int absorb(self, GateId target, uint32_t value, bint negated) except -1
    cdef int review(self, GateId gate, bint is_decided) except -1
    cdef int settle(self) except -1
    cdef int cut(self, uint32_t wire) except -1
    cdef int collect(self) except -1

    cdef inline GateId retain(self, GateId gate) noexcept:
        if gate > TRUE:
            self.gates[gate].holders += 1
        return gate

    cdef inline GateId known(self, GateId gate) noexcept:
        """FALSE or TRUE if the gate is decided alike for every lane, or else the gate."""
        if self.gates[gate].decided and self.gates[gate].value <= TRUE:
            return self.gates[gate].value
        return gate

    cdef inline bint awaited(self, GateId gate) noexcept:
        """Whether it is undecided, and held by something besides the caller."""
        return not self.gates[gate].decided and self.gates[gate].holders > 1

    cdef inline bint untouched(self, GateId gate) noexcept:
        """Whether an `or` gate is as it was when opened."""
        return not self.gates[gate].inputs and self.gates[gate].value == FALSE

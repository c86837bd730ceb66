# The undecided part of an answer, as a circuit of `and` and `or` gates that grows as nodes arrive.
#
# A gate takes inputs until it is sealed. It is decided by the first decisive input, or once it is
# sealed and all inputs are decided: these are the automaton's selecting and rejecting states, and
# neither is ever left. A decision crosses each wire once and removes it, so all the work is linear
# in the number of wires. A gate that nothing holds is freed, with all that only it was waiting for.
#
# A value is FALSE, TRUE, or a mask with one bit for each of many expressions of the same shape.

ctypedef uint32_t GateId

cdef enum:
    FALSE = 0  # Two gates that always exist, and two values of every gate.
    TRUE = 1
    MASK_WORDS = 16
    MASK_BITS = 1024
    NO_GATE = 0xFFFFFFFF

cdef struct Mask:
    uint64_t[MASK_WORDS] words

cdef struct Gate:
    uint32_t value  # FALSE, TRUE or an index into Circuit.masks. Until decided, the value so far.
    uint32_t references  # The wires that leave it, and whatever else has retained it.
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

MAX_PATHS = MASK_BITS


@cython.final
cdef class Circuit:
    cdef vector[Gate] gates
    cdef vector[Wire] wires
    cdef vector[Mask] masks
    cdef vector[uint32_t] free_gates, free_wires, free_masks
    cdef vector[GateId] unsettled, unreferenced
    cdef vector[void*] decided_candidates

    cdef inline GateId retain(self, GateId gate) noexcept:
        if gate > TRUE:
            self.gates[gate].references += 1
        return gate

    cdef inline GateId known(self, GateId gate) noexcept:
        """FALSE or TRUE if the gate is decided alike for every path, or else the gate."""
        if self.gates[gate].decided and self.gates[gate].value <= TRUE:
            return self.gates[gate].value
        return gate

    cdef inline bint awaited(self, GateId gate) noexcept:
        """Whether it is undecided, and held by something besides the caller."""
        return not self.gates[gate].decided and self.gates[gate].references > 1

    cdef inline bint untouched(self, GateId gate) noexcept:
        """Whether an `or` gate is as it was when opened."""
        return not self.gates[gate].inputs and self.gates[gate].value == FALSE

    def __cinit__(self):
        self.gates.push_back(Gate(FALSE, 1, 0, 0, NULL, FALSE, True, True, False))
        self.gates.push_back(Gate(TRUE, 1, 0, 0, NULL, TRUE, True, True, False))
        self.wires.resize(1)  # Wire 0 ends every list, and may be written to.
        self.masks.resize(2)

    cdef GateId open(self, uint8_t decisive) except NO_GATE:
        """A gate without inputs, which the caller holds."""
        cdef Gate gate = Gate(not decisive, 1, 0, 0, NULL, decisive, False, False, False)
        cdef GateId index = self.gates.size()
        if self.free_gates.empty():
            self.gates.push_back(gate)
        else:
            index = self.free_gates.back()
            self.free_gates.pop_back()
            self.gates[index] = gate
        return index

    cdef GateId constant(self, const Mask* mask) except NO_GATE:
        cdef uint32_t value = uniform(mask)
        if value <= TRUE:
            return value
        value = self.new_mask()
        self.masks[value] = mask[0]
        cdef GateId gate = self.open(TRUE)
        self.gates[gate].value = value
        self.gates[gate].decided = True
        return gate

    cdef GateId either(self, GateId one, GateId other) except NO_GATE:
        one, other = self.known(one), self.known(other)
        if one == TRUE or other == FALSE or one == other:
            return self.retain(one)
        if other == TRUE or one == FALSE:
            return self.retain(other)
        cdef GateId gate = self.open(TRUE)
        self.connect(gate, one, False)
        self.connect(gate, other, False)
        self.seal(gate)
        return gate

    cdef int connect(self, GateId target, GateId source, bint negated) except -1:
        if self.gates[target].decided:
            return 0
        if self.gates[source].decided:
            self.absorb(target, self.gates[source].value, negated)
            return self.settle()
        cdef uint32_t index = self.wires.size()
        if self.free_wires.empty():
            self.wires.resize(index + 1)
        else:
            index = self.free_wires.back()
            self.free_wires.pop_back()
        cdef uint32_t inputs = self.gates[target].inputs, outputs = self.gates[source].outputs
        self.wires[index] = Wire(self.retain(source), target, inputs, 0, outputs, 0, negated)
        self.wires[inputs].previous_input = self.gates[target].inputs = index
        self.wires[outputs].previous_output = self.gates[source].outputs = index
        return 0

    cdef int seal(self, GateId gate) except -1:
        self.gates[gate].sealed = True
        self.review(gate, False)
        return self.settle()

    cdef int release(self, GateId gate) except -1:
        if gate > TRUE:
            self.gates[gate].references -= 1
            if not self.gates[gate].references:
                self.unreferenced.push_back(gate)
                self.collect()
        return 0

    cdef GateId representative(self, GateId gate) noexcept:
        """The gate whose decision this one will only repeat."""
        cdef Gate* at = &self.gates[gate]
        while at.sealed and at.inputs and at.value == (not at.decisive):
            if self.wires[at.inputs].next_input or self.wires[at.inputs].negated:
                break
            gate = self.wires[at.inputs].source
            at = &self.gates[gate]
        return gate

    cdef size_t size(self) noexcept:
        """The bytes in use."""
        return (
            (self.gates.size() - self.free_gates.size()) * sizeof(Gate)
            + (self.wires.size() - self.free_wires.size()) * sizeof(Wire)
            + (self.masks.size() - self.free_masks.size()) * sizeof(Mask)
        )

    cdef uint32_t new_mask(self) except NO_GATE:
        cdef uint32_t index = self.masks.size()
        if self.free_masks.empty():
            self.masks.resize(index + 1)
        else:
            index = self.free_masks.back()
            self.free_masks.pop_back()
        return index

    cdef int absorb(self, GateId target, uint32_t value, bint negated) except -1:
        """Take a decided input into the value so far."""
        cdef uint32_t own = self.gates[target].value, result
        cdef uint8_t decisive = self.gates[target].decisive
        cdef uint64_t flip = -<uint64_t>negated
        cdef int i
        if value <= TRUE:
            result = decisive if value ^ negated == decisive else own
        elif own <= TRUE:
            result = self.new_mask()
            for i in range(MASK_WORDS):
                self.masks[result].words[i] = self.masks[value].words[i] ^ flip
        else:
            for i in range(MASK_WORDS):
                if decisive:
                    self.masks[own].words[i] |= self.masks[value].words[i] ^ flip
                else:
                    self.masks[own].words[i] &= self.masks[value].words[i] ^ flip
            result = decisive if uniform(&self.masks[own]) == decisive else own
        if own > TRUE and result != own:
            self.free_masks.push_back(own)
        self.gates[target].value = result
        return self.review(target, result == decisive or self.gates[target].races)

    cdef int review(self, GateId gate, bint is_decided) except -1:
        cdef Gate* at = &self.gates[gate]
        if not at.decided and (is_decided or (at.sealed and not at.inputs)):
            at.decided = True
            if at.inputs or at.outputs or at.candidate:
                self.unsettled.push_back(self.retain(gate))
        return 0

    cdef int settle(self) except -1:
        """Carry new decisions along their wires. Chains can be long, so nothing recurses."""
        cdef GateId gate
        cdef Wire wire
        while not self.unsettled.empty():
            gate = self.unsettled.back()
            self.unsettled.pop_back()
            while self.gates[gate].inputs:
                self.disconnect(self.gates[gate].inputs)
            while self.gates[gate].outputs:
                wire = self.wires[self.gates[gate].outputs]
                self.disconnect(self.gates[gate].outputs)
                if not self.gates[wire.target].decided:
                    self.absorb(wire.target, self.gates[gate].value, wire.negated)
            if self.gates[gate].candidate:
                self.decided_candidates.push_back(self.gates[gate].candidate)
            self.collect()
            self.release(gate)
        return 0

    cdef int disconnect(self, uint32_t index) except -1:
        cdef Wire wire = self.wires[index]
        self.wires[wire.next_input].previous_input = wire.previous_input
        self.wires[wire.previous_input].next_input = wire.next_input
        if not wire.previous_input:
            self.gates[wire.target].inputs = wire.next_input
        self.wires[wire.next_output].previous_output = wire.previous_output
        self.wires[wire.previous_output].next_output = wire.next_output
        if not wire.previous_output:
            self.gates[wire.source].outputs = wire.next_output
        self.free_wires.push_back(index)
        self.gates[wire.source].references -= 1
        if not self.gates[wire.source].references:
            self.unreferenced.push_back(wire.source)
        return 0

    cdef int collect(self) except -1:
        cdef GateId gate
        while not self.unreferenced.empty():
            gate = self.unreferenced.back()
            self.unreferenced.pop_back()
            while self.gates[gate].inputs:
                self.disconnect(self.gates[gate].inputs)
            if self.gates[gate].value > TRUE:
                self.free_masks.push_back(self.gates[gate].value)
            self.free_gates.push_back(gate)
        return 0


cdef inline uint32_t uniform(const Mask* mask) noexcept:
    """FALSE or TRUE if all bits agree, or else NO_GATE."""
    cdef uint64_t some = 0, every = ~<uint64_t>0
    cdef int i
    for i in range(MASK_WORDS):
        some |= mask.words[i]
        every &= mask.words[i]
    return FALSE if not some else TRUE if not ~every else NO_GATE

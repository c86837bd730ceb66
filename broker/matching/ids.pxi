# The engine as the library's Matcher uses it.

from broker.matching.results import MatchResult, PartialMatch


@cython.final
@cython.no_gc
cdef class EngineWithIds(Engine):
    """`ranks` are those of a Dtd."""

    cdef matching.IdTable ids

    def __init__(self, reader, limits, cache_bytes, triggers, early, eager, ranks):
        Engine.__init__(self, reader, limits, cache_bytes, triggers, early, eager)
        self.ids.label(self.native.result)
        for parent, children in (ranks or {}).items():
            for child, rank in children.items():
                self.native.declare_order(utf8(parent), utf8(child), rank)

    def __contains__(self, id):
        # The table changes only under the GIL.
        return isinstance(id, str) and self.ids.find(id) >= 0

    def put(self, id, xpath, namespaces, bint ordered, language):
        check_id(id)
        cdef CompiledFilter compiled = CompiledFilter(
            xpath, namespaces, ordered, language, self.limits
        )
        self.acquire()
        try:
            number = self.native.add(compiled.native, 0)
            self.forget(id)
            self.ids.insert(id, number)
        finally:
            self.release()

    def discard(self, id):
        check_id(id)
        self.acquire()
        try:
            return self.forget(id)
        finally:
            self.release()

    def match(self, message, headers, key, topic, timestamp):
        cdef bytes data = bytes_of(message)
        cdef const char* start = data
        cdef size_t size = len(data)
        cdef RecordInfo record
        cdef bint scanned
        if headers is not None and not isinstance(headers, Mapping):
            headers = list(headers)
        self.acquire()
        try:
            if size < BYTES_WITHOUT_GIL:
                scanned = self.reader.scan(start, size)
            else:
                with nogil:
                    scanned = self.reader.scan(start, size)
            if not scanned:
                self.reader.load(data, content_type_of(headers))
            if self.native.reads_records():
                record = record_of(headers, key, topic, timestamp, &self.arena)
            self.native.begin_batch(INFINITY)
            try:
                if size < BYTES_WITHOUT_GIL:
                    self.native.match(view_of(self.reader.tape), size, record)
                else:
                    with nogil:
                        self.native.match(view_of(self.reader.tape), size, record)
            finally:
                self.native.drop_costs()
            return self.answer(0)
        finally:
            self.release()

    def match_batch(self, messages):
        cdef list batch = [bytes_of(message) for message in messages]
        cdef vector[MessageSlot] slots = slots_of(batch)
        cdef size_t at
        self.acquire()
        try:
            self.native.begin_batch(INFINITY)
            unreadable = self.match_slots(slots, batch, None)
            answers = [self.answer(at) for at in range(slots.size())]
        finally:
            self.release()
        for at, error in unreadable.items():
            answers[at] = error
        return answers

    def rehearse(self, message, bint is_real):
        """Run a message for the states that it builds. Only a real one says what is rare."""
        cdef bytes data = bytes_of(message)
        self.acquire()
        try:
            self.reader.read(data)
            self.native.rehearse(view_of(self.reader.tape), len(data), is_real)
        finally:
            self.release()

    def skeletons(self):
        """That of each distinct filter that is unordered, or is a gate."""
        cdef matching.FilterHead* filter
        cdef list skeletons = []
        cdef uint32_t number
        self.acquire()
        try:
            for number in range(self.native.filters.limit()):
                filter = self.native.filters[number]
                if filter and not filter.is_ordered:
                    program = (<matching.Filter*>filter).program()
                    skeletons.append(skeleton_of(program, &self.native.context.parts))
            return skeletons
        finally:
            self.release()

    cdef bint forget(self, id) except -1:
        cdef int64_t number = self.ids.find(id)
        if number >= 0:
            self.native.remove(number)
            self.ids.erase(number)
        return number >= 0

    cdef object answer(self, size_t index):
        cdef Answers* answers = &self.native.answers
        cdef End start = answers.ends[index - 1] if index else End(0, 0, 0, 0)
        cdef End end = answers.ends[index]
        matched = self.ids.list(answers.matched.data() + start.matched, end.matched - start.matched)
        if end.errors == start.errors and end.timed_out == start.timed_out:
            return matched
        errors = {}
        for number, text in errors_of(answers, start.errors, end.errors):
            errors[<object>self.ids.at(number)] = text
        late = self.ids.list(
            answers.timed_out.data() + start.timed_out, end.timed_out - start.timed_out
        )
        return PartialMatch(matched, late, errors) if late else MatchResult(matched, errors)


cdef int check_id(id) except -1:
    if not isinstance(id, str):
        raise TypeError(f"a filter's id is a string, not {type(id).__name__}")
    return 0

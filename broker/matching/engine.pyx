"""The matcher's kernel for Python: a reader, the C++ engine, and one lock for both.

An Engine knows filters by number, as the router wants them. An EngineWithIds gives them names.
"""

# build: sources broker/native/*.cpp broker/xpath/**/*.cpp broker/matching/**/*.cpp
# build: cold

include "broker/xpath/bridge.pxi"
include "broker/xpath/forms.pxi"

from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock,
)
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libcpp.vector cimport vector

from broker.matching cimport native as matching
from broker.matching.native cimport Answers, End, NewFilter
from broker.xml.reader cimport Reader

from broker.errors import MessageError
from broker.matching.results import Batch
from broker.xml.content_types import content_type_of

include "broker/matching/compiled_filter.pxi"
include "broker/matching/outline.pxi"

cdef enum:
    # A smaller message is matched sooner than the GIL could be won back from a busy thread.
    BYTES_WITHOUT_GIL = 1 << 16
    PREFETCHED_BYTES = 2048  # Of a batch's next message; the processor follows a longer one itself.

cdef cppclass MessageSlot:
    const char* data
    size_t size
    RecordInfo record


@cython.no_gc
cdef class Engine:
    cdef PyThread_type_lock lock
    cdef Reader reader
    cdef matching.Engine* native
    cdef object limits
    cdef Arena arena  # For one call.

    def __init__(
        self, Reader reader not None, limits, cache_bytes, triggers=True, early=True, eager=False
    ):
        self.reader, self.limits = reader, limits
        self.lock = PyThread_allocate_lock()
        self.native = new matching.Engine(
            matching.Options(cache_bytes, limits.filter_ms / 1000, triggers, early, eager)
        )
        self.native.context.memory = evaluation_bytes(limits)

    def __dealloc__(self):
        del self.native
        if self.lock:
            PyThread_free_lock(self.lock)

    def __len__(self):
        return self.native.subscribers.size()

    def add(self, CompiledFilter compiled not None, uint32_t owner=0):
        """Returns the filter's number. Raises FilterError."""
        self.acquire()
        try:
            return self.native.add(compiled.native, owner)
        finally:
            self.release()

    def add_all(self, list xpaths not None, list settings not None):
        """Compile and add filters without the GIL, on two threads. Each has a Setting.

        Returns their numbers, with -1 for each that is refused: adding it alone says why.
        """
        cdef vector[NewFilter] filters = vector[NewFilter](len(xpaths))
        cdef native.Slice[NewFilter] all
        cdef size_t at
        for at in range(filters.size()):
            filters[at] = (<Setting?>settings[at]).filter
            try:
                filters[at].source.text = text_of_filter(xpaths[at])
            except FilterError:
                filters[at].source.scope = NULL
        all.items, all.size = filters.data(), filters.size()
        self.acquire()
        try:
            with nogil:
                matching.add_all(self.native[0], all)
        finally:
            self.release()
        return [filters[at].subscriber for at in range(filters.size())]

    def remove(self, uint32_t number):
        self.acquire()
        try:
            if not self.native.subscribers.has(number):
                raise KeyError(number)
            self.native.remove(number)
        finally:
            self.release()

    def plan(self, CompiledFilter compiled not None):
        """How a filter would run. For an ordered one it is its gate's plan, if it has a gate."""
        self.acquire()
        try:
            self.native.learns = False
            number = self.native.add(compiled.native, 0)
            try:
                return plan_of(self.native, number, compiled.prefixes)
            finally:
                self.native.remove(number)
        finally:
            self.native.learns = True
            self.release()

    def match_records(
        self, records, allowances=None, default_allowance=None, bint use_timestamps=True
    ):
        """`allowances` are nanoseconds by owner, for the whole batch."""
        cdef list given = list(records)
        cdef list messages = [bytes_of(record.value or b"") for record in given]
        cdef vector[MessageSlot] slots = slots_of(messages)
        cdef size_t at
        self.acquire()
        try:
            for at in range(slots.size() if self.native.reads_records() else 0):
                record = given[at]
                timestamp = record.timestamp if use_timestamps else None
                slots[at].record = record_of(
                    record.headers, record.key, record.topic, timestamp, &self.arena
                )
            self.native.begin_batch(
                INFINITY if default_allowance is None else default_allowance / 1e9
            )
            for owner, nanoseconds in (allowances or {}).items():
                self.native.meter.allow(owner, nanoseconds / 1e9)
            return batch_of(&self.native.answers, self.match_slots(slots, messages, given))
        finally:
            self.release()

    def stats(self):
        self.acquire()
        try:
            counts = <object>self.native.stats()
        finally:
            self.release()
        members, lookups = counts.pop("state_members"), counts["lookups"]
        counts["recoded"] = self.reader.recoded
        counts["state_size"] = members / (counts["bottom_up_states"] or 1)
        counts["hit_ratio"] = 1 - counts["misses"] / (lookups or 1)
        return counts

    cdef void acquire(self) noexcept:
        if not PyThread_acquire_lock(self.lock, NOWAIT_LOCK):
            with nogil:
                PyThread_acquire_lock(self.lock, WAIT_LOCK)

    cdef void release(self) noexcept:
        self.arena.clear()
        PyThread_release_lock(self.lock)

    cdef dict match_slots(self, vector[MessageSlot]& slots, list messages, list records):
        """Ends the batch. Returns why messages could not be read, by their indexes."""
        cdef dict unreadable = {}
        cdef size_t at
        try:
            with nogil:
                for at in range(slots.size()):
                    if at + 1 < slots.size():
                        expect_message(slots[at + 1].data, slots[at + 1].size)
                    if self.reader.scan(slots[at].data, slots[at].size) or self.load(
                        messages, records, at, unreadable
                    ):
                        self.native.match(
                            view_of(self.reader.tape), slots[at].size, slots[at].record
                        )
                    else:
                        self.native.skip()
        finally:
            self.native.end_batch()
        return unreadable

    cdef int load(self, list messages, list records, size_t at, dict unreadable) except -1 with gil:
        try:
            headers = records[at].headers if records else None
            self.reader.load(messages[at], content_type_of(headers))
            return True
        except MessageError as error:
            unreadable[at] = error.with_traceback(None)
            return False


include "broker/matching/ids.pxi"


cdef bytes bytes_of(message):
    if type(message) is bytes:
        return message
    if isinstance(message, str):
        raise TypeError("a message is bytes, not str: pass text.encode()")
    return bytes(memoryview(message))


cdef vector[MessageSlot] slots_of(list messages) except *:
    cdef vector[MessageSlot] slots
    cdef size_t at
    slots.resize(len(messages))
    for at in range(slots.size()):
        slots[at].data, slots[at].size = <bytes>messages[at], len(<bytes>messages[at])
    return slots


cdef inline void expect_message(const char* data, size_t size) noexcept nogil:
    cdef size_t offset
    for offset in range(0, min(size, <size_t>PREFETCHED_BYTES), 64):
        matching.prefetch(data + offset)


cdef list numbers_of(const uint32_t* numbers, size_t start, size_t end):
    return [numbers[at] for at in range(start, end)]


cdef list errors_of(Answers* answers, size_t start, size_t end):
    return [
        (answers.errors[at].subscriber, decoded(answers.errors[at].text))
        for at in range(start, end)
    ]


cdef object batch_of(Answers* answers, dict unreadable):
    cdef vector[uint32_t] ends
    cdef End start = End(0, 0, 0, 0), end
    cdef size_t at
    batch = Batch(unreadable=unreadable)
    for at in range(answers.ends.size()):
        end = answers.ends[at]
        ends.push_back(end.matched)
        if end.timed_out > start.timed_out:
            batch.timed_out[at] = numbers_of(
                answers.timed_out.data(), start.timed_out, end.timed_out
            )
        if end.errors > start.errors:
            batch.errors[at] = errors_of(answers, start.errors, end.errors)
        if end.cut_short > start.cut_short:
            batch.cut_short[at] = numbers_of(
                answers.cut_short.data(), start.cut_short, end.cut_short
            )
        start = end
    batch.numbers = PyBytes_FromStringAndSize(<char*>answers.matched.data(), 4 * start.matched)
    batch.ends = PyBytes_FromStringAndSize(<char*>ends.data(), 4 * ends.size())
    cdef dict costs = batch.costs
    for at in range(answers.costs.size()):
        number = answers.costs[at].subscriber
        costs[number] = costs.get(number, 0) + <int64_t>(answers.costs[at].seconds * 1e9)
    return batch

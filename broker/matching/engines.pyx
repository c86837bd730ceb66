"""The compiled half of a matcher: one reader and one evaluator, the engines, and the filters' ids.

One lock covers all of it. Ids are kept in a table of the kernel's own, as a dict of a million would
stop matching for tens of milliseconds whenever it grew.
"""

cimport cython
from cpython.object cimport PyObject
from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock,
)
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.stdint cimport uint64_t
from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience, Verdicts
from broker.xpath.evaluator.evaluator cimport Evaluator
from broker.xpath.evaluator.program cimport Assembler
from broker.native.table cimport Key, Table, prefetch
from broker.xml.reader cimport Reader
from broker.matching.xpush.engine cimport XPush
from broker.matching.xtrie.engine cimport XTrie

from broker.errors import MessageError

cdef enum:
    # A smaller message is matched sooner than the GIL could be won back from a busy thread.
    BYTES_WITHOUT_GIL = 1 << 16
    PREFETCHED_BYTES = 2048  # Of a batch's next message; the processor follows a longer one itself.

cdef struct Member:
    Key key  # Bytes: the id.
    PyObject* name
    Audience* audience
    Member* next
    Member** back
    bint is_ordered

# A message of a batch, and where its verdicts end.
cdef struct Errand:
    const char* data
    size_t size
    size_t matched
    size_t timed_out


class PartialMatch(list):
    """The ids that matched, when the filters `timed_out` ran out of time and have no answer."""

    def __init__(self, matched, timed_out):
        super().__init__(matched)
        self.timed_out = timed_out


@cython.final
@cython.no_gc
cdef class Engines:
    cdef PyThread_type_lock lock
    cdef Reader reader
    cdef Evaluator evaluator
    cdef XPush xpush
    cdef XTrie xtrie
    cdef Table members
    cdef vector[Audience*] matched
    cdef vector[Audience*] timed_out
    cdef uint64_t messages
    cdef uint64_t timeouts

    def __cinit__(self, Reader reader, limits, size_t cache_bytes, triggers, early, ranks, eager):
        cdef Assembler assembler = Assembler()
        self.members = Table(sizeof(Member))
        self.lock = PyThread_allocate_lock()
        self.reader = reader
        self.evaluator = Evaluator(reader.tape, assembler, limits)
        self.xpush = XPush(assembler, self.evaluator, limits, cache_bytes, triggers, early, ranks)
        self.xtrie = XTrie(self.xpush, limits, cache_bytes, eager)

    def __dealloc__(self):
        cdef vector[Key*] members
        cdef Key* member
        if self.lock:
            PyThread_free_lock(self.lock)
            self.members.list_records(members)
        for member in members:
            Py_XDECREF((<Member*>member).name)

    def __len__(self):
        return self.members.count

    def __contains__(self, name):
        if not isinstance(name, str):
            return False
        cdef bytes key = key_of(name)
        # The table changes only under the GIL.
        return self.members.get(0, <char*>key, len(key)) != NULL

    def add(self, name, tuple term):
        cdef bytes key = key_of(name)
        self.acquire()
        try:
            self.enter(name, key, self.xpush.add(term), False)
        finally:
            PyThread_release_lock(self.lock)

    def add_ordered(self, name, list rows, tuple gate):
        cdef bytes key = key_of(name)
        self.acquire()
        try:
            self.enter(name, key, self.xtrie.add(rows, gate), True)
        finally:
            PyThread_release_lock(self.lock)

    def remove(self, name):
        cdef bytes key = key_of(name)
        cdef Member* member
        self.acquire()
        try:
            member = <Member*>self.members.get(0, <char*>key, len(key))
            if member:
                self.leave(member)
                self.members.erase(&member.key)
            return member != NULL
        finally:
            PyThread_release_lock(self.lock)

    def match(self, message):
        cdef bytes data = bytes_of(message)
        cdef const char* start = data
        cdef size_t size = len(data)
        cdef bint scanned
        self.acquire()
        try:
            self.begin()
            if size < BYTES_WITHOUT_GIL:
                if not self.reader.scan(start, size):
                    self.reader.load(data)
                self.run()
            else:
                with nogil:
                    scanned = self.reader.scan(start, size)
                if not scanned:
                    self.reader.load(data)
                with nogil:
                    self.run()
            return self.answer(0, self.matched.size(), 0, self.timed_out.size())
        finally:
            PyThread_release_lock(self.lock)

    def match_batch(self, messages):
        cdef list batch = [bytes_of(message) for message in messages]
        cdef list answers = [None] * len(batch)
        cdef vector[Errand] errands
        cdef Errand before = Errand(NULL, 0, 0, 0)
        cdef size_t at
        for data in batch:
            errands.push_back(Errand(<bytes>data, len(<bytes>data), 0, 0))
        self.acquire()
        try:
            self.begin()
            with nogil:
                for at in range(errands.size()):
                    if at + 1 < errands.size():
                        expect_message(errands[at + 1])
                    if self.reader.scan(errands[at].data, errands[at].size) or self.load(
                        batch, answers, at
                    ):
                        self.run()
                    errands[at].matched = self.matched.size()
                    errands[at].timed_out = self.timed_out.size()
            for at in range(errands.size()):
                if answers[at] is None:
                    answers[at] = self.answer(
                        before.matched, errands[at].matched, before.timed_out, errands[at].timed_out
                    )
                before = errands[at]
            return answers
        finally:
            PyThread_release_lock(self.lock)

    def rehearse(self, message, bint is_real):
        """Run a message for the states that it builds. Only a real one says what is rare."""
        cdef bytes data = bytes_of(message)
        self.acquire()
        counts = self.xpush.machine.tables.lookups, self.xpush.machine.tables.misses
        others = self.messages, self.timeouts, self.xpush.checks, self.xtrie.search.probes
        try:
            self.xpush.learns = is_real
            self.begin()
            self.reader.read(data)
            self.run()
        finally:
            self.xpush.learns = True
            self.xpush.machine.tables.lookups, self.xpush.machine.tables.misses = counts
            self.messages, self.timeouts, self.xpush.checks, self.xtrie.search.probes = others
            PyThread_release_lock(self.lock)

    def inspect(self, function, *args):
        """Call `function` on the XPush engine, under the lock."""
        self.acquire()
        try:
            return function(self.xpush, *args)
        finally:
            PyThread_release_lock(self.lock)

    def stats(self):
        return {
            "filters": self.members.count,
            "messages": self.messages,
            "recoded": self.reader.recoded,
            "timeouts": self.timeouts,
            **self.inspect(XPush.stats),
            **self.xtrie.stats(),
        }

    cdef void acquire(self) noexcept:
        if not PyThread_acquire_lock(self.lock, NOWAIT_LOCK):
            with nogil:
                PyThread_acquire_lock(self.lock, WAIT_LOCK)

    cdef int enter(self, name, bytes key, Audience* audience, bint is_ordered) except -1:
        cdef Member* member = <Member*>self.members.acquire(0, <char*>key, len(key))
        if member.name:
            self.leave(member)
        Py_INCREF(name)
        member.name, member.is_ordered = <PyObject*>name, is_ordered
        join(member, audience)
        return 0

    cdef int leave(self, Member* member) except -1:
        cdef Audience* audience = member.audience
        member.back[0] = member.next
        if member.next:
            member.next.back = member.back
        note_only(audience)
        Py_XDECREF(member.name)
        member.name = NULL
        return self.xtrie.remove(audience) if member.is_ordered else self.xpush.remove(audience)

    cdef void begin(self) noexcept:
        self.matched.clear()
        self.timed_out.clear()
        self.xpush.batch += 1

    cdef int load(self, list batch, list answers, size_t at) except -1 with gil:
        try:
            self.reader.load(batch[at])
        except MessageError as error:
            answers[at] = error
        return answers[at] is None

    cdef int run(self) except -1 nogil:
        self.messages += 1
        self.evaluator.load()
        cdef Verdicts verdicts = Verdicts(&self.matched, &self.timed_out)
        return self.xtrie.match(verdicts) if self.xtrie.count else self.xpush.match(verdicts)

    cdef object answer(self, size_t start, size_t stop, size_t late_start, size_t late_stop):
        cdef list matched = names_of(self.matched.data() + start, stop - start)
        if late_start == late_stop:
            return matched
        cdef list timed_out = names_of(self.timed_out.data() + late_start, late_stop - late_start)
        self.timeouts += len(timed_out)
        return PartialMatch(matched, timed_out)


cdef inline void expect_message(Errand errand) noexcept nogil:
    cdef size_t offset
    for offset in range(0, min(errand.size, <size_t>PREFETCHED_BYTES), 64):
        prefetch(errand.data + offset)


cdef bytes key_of(name):
    if not isinstance(name, str):
        raise TypeError(f"a filter's id is a string, not {type(name).__name__}")
    return str.encode(name, "utf-8", "surrogatepass")


cdef bytes bytes_of(message):
    if type(message) is bytes:
        return message
    if isinstance(message, str):
        raise TypeError("a message is bytes, not str: pass text.encode()")
    return bytes(memoryview(message))


cdef void join(Member* member, Audience* audience) noexcept:
    member.audience = audience
    member.next, member.back = <Member*>audience.members, <Member**>&audience.members
    if member.next:
        member.next.back = &member.next
    audience.members = member
    note_only(audience)


cdef void note_only(Audience* audience) noexcept:
    cdef Member* first = <Member*>audience.members
    audience.only = first.name if first and not first.next else NULL


cdef list names_of(Audience** audiences, size_t count):
    cdef list names = []
    cdef Member* member
    cdef size_t i
    for i in range(count):
        prefetch(audiences[i].only)
    for i in range(count):
        if audiences[i].only:
            names.append(<object>audiences[i].only)
            continue
        member = <Member*>audiences[i].members
        while member:
            names.append(<object>member.name)
            member = member.next
    return names

"""Turns the filters that each message matched into one delivery for each of their topics.

Compiled, because in Python this took twice as long as reading and matching a 1 kB message.
"""

cimport cython
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.stdint cimport int64_t, uint32_t
from libcpp.vector cimport vector

from broker.native.table cimport prefetch
from broker.routing.compact cimport Entry, Profile
from broker.routing.delivery cimport Delivery


cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void* instance)

cdef enum:
    # What a delivery and a match add to a batch's memory, apart from the bytes that are shared.
    DELIVERY_BYTES = 128
    MATCH_BYTES = 16
    # How many matches ahead each stage of prefetching runs.
    AHEAD = 6


@cython.final
cdef class Target:
    """A topic's deliveries. `ids` collects the newest one's subscriptions, if it has several."""

    cdef list deliveries
    cdef Delivery newest
    cdef int64_t message
    cdef list ids


@cython.final
cdef class FanOut:
    """Adds deliveries to `routed`. `entries` holds the subscriptions by their filters' numbers.

    `select` is called with a record and the subscriptions that do not take it as it was sent.
    """

    cdef list entries
    cdef dict grants
    cdef object only
    cdef object scope
    cdef object select
    cdef object deliveries
    cdef list matched
    cdef dict costs
    cdef dict targets
    cdef list shared
    cdef int64_t held
    cdef int64_t message

    def __init__(self, list entries not None, scope, routed, select):
        self.entries, self.scope, self.select = entries, scope, select
        self.grants, self.only = scope.grants, scope.only
        self.deliveries, self.matched, self.costs = routed.deliveries, routed.matched, routed.costs
        self.targets, self.shared = {}, []

    cpdef bint takes(self, Entry entry, str topic) except -1:
        """Whether a subscription gets the messages of an input. The empty name is any input."""
        cdef Profile profile = entry.profile
        if not entry.active:
            return False
        if topic:
            if profile.sources is not None and topic not in profile.sources:
                return False
            if profile.owner is not None:
                granted = self.grants.get(profile.owner)
                if granted is not None and topic not in granted:
                    return False
        return self.only is None or self.only(entry)

    def add_costs(self, dict costs not None):
        """Takes nanoseconds by filter, and returns them by owner."""
        cdef Entry entry
        cdef dict by_owner = {}
        cdef vector[uint32_t] numbers = list(costs)
        cdef Py_ssize_t at
        for at, cost in enumerate(costs.values()):
            self.prefetch_entries(numbers.data(), at, numbers.size())
            entry = self.entries[numbers[at]]
            self.costs[entry.id] = self.costs.get(entry.id, 0) + cost
            by_owner[entry.profile.owner] = by_owner.get(entry.profile.owner, 0) + cost
        return by_owner

    def add_all(self, list records not None, bytes numbers, bytes ends, dict faulty not None, fail):
        """Returns how many records were routed before the scope was full: at least one.

        `fail` is called with each index in `faulty`, and reports that record's faults. It returns
        the owners that must get nothing of the record, or None if it made no dead letter.
        """
        cdef const uint32_t* found = <const uint32_t*><const char*>numbers
        cdef const uint32_t* stops = <const uint32_t*><const char*>ends
        cdef Py_ssize_t index, start = 0, count = len(numbers) // sizeof(uint32_t)
        cdef int64_t room = min(self.scope.bytes_left, 1 << 62)
        cdef bint selected, is_full
        for index in range(len(records)):
            left_out = fail(index) if faulty and index in faulty else None
            selected = self.add(records[index], found, start, stops[index], count, left_out)
            start = stops[index]
            if selected or self.held >= room or index + 1 == len(records):
                self.scope.bytes_left -= self.held
                self.held, room = 0, min(self.scope.bytes_left, 1 << 62)
                is_full = self.scope.is_full()
                if is_full:
                    return index + 1
        return len(records)

    cdef bint add(
        self,
        record,
        const uint32_t* found,
        Py_ssize_t start,
        Py_ssize_t stop,
        Py_ssize_t count,
        set left_out,
    ) except -1:
        """Returns whether it called `select`."""
        cdef Entry entry
        cdef Py_ssize_t at, before = len(self.matched)
        cdef list selecting = None
        cdef str topic = record.topic
        cdef bytes key = record.key, value = record.value
        self.message += 1
        for at in range(start, stop):
            self.prefetch_entries(found, at, count)
            entry = self.entries[found[at]]
            if not self.takes(entry, topic) or (left_out and entry.profile.owner in left_out):
                continue
            self.matched.append(entry.id)
            if entry.profile.selection is None:
                self.deliver(entry, record, key, value)
            elif selecting is None:
                selecting = [entry]
            else:
                selecting.append(entry)
        self.held += MATCH_BYTES * (len(self.matched) - before)
        if self.shared:
            self.name_sharers()
        if selecting is not None:
            self.select(record, selecting)
        elif len(self.matched) == before and left_out is None and self.scope.unmatched_topic:
            unmatched = Delivery(record, key, value, None, ())
            self.deliveries[self.scope.unmatched_topic].append(unmatched)
        return selecting is not None

    cdef inline void prefetch_entries(
        self, const uint32_t* found, Py_ssize_t at, Py_ssize_t count
    ) noexcept:
        """A match reads an entry and then its id, and neither is likely to be in the cache."""
        cdef PyObject* entry
        if at + 3 * AHEAD < count:
            prefetch(PySequence_Fast_ITEMS(self.entries) + found[at + 3 * AHEAD])
        if at + 2 * AHEAD < count:
            prefetch(PyList_GET_ITEM(self.entries, found[at + 2 * AHEAD]))
            entry = PyList_GET_ITEM(self.entries, found[at + AHEAD])
            prefetch(<PyObject*>(<Entry>entry).id)

    cdef int deliver(self, Entry entry, record, bytes key, bytes value) except -1:
        cdef Delivery delivery
        cdef Target target = self.targets.get(entry.profile.topic)
        if target is None:
            target = self.targets[entry.profile.topic] = Target.__new__(Target)
            target.deliveries = self.deliveries[entry.profile.topic]
        elif target.message == self.message:
            if target.ids is None:
                target.ids = list(target.newest.subscriptions)
                self.shared.append(target)
            target.ids.append(entry.id)
            return 0
        target.message = self.message
        delivery = target.newest = Delivery.__new__(Delivery)
        delivery.source, delivery.key, delivery.value = record, key, value
        set_subscriptions(delivery, (entry.id,))
        target.deliveries.append(delivery)
        self.held += DELIVERY_BYTES
        return 0

    cdef int name_sharers(self) except -1:
        cdef Target target
        for target in self.shared:
            target.ids.sort()
            set_subscriptions(target.newest, tuple(target.ids))
            target.ids = None
        self.shared.clear()
        return 0


cdef inline void set_subscriptions(Delivery delivery, tuple ids) noexcept:
    # It can be in no cycle, and the collector would take as long over it as making it does.
    PyObject_GC_UnTrack(<PyObject*>ids)
    delivery.subscriptions = ids

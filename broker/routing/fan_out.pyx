"""From the ids that each message matched to one delivery for each of their topics.

Compiled, because in Python this took twice as long as reading and matching a 1 kB message.
"""

cimport cython
from cpython.dict cimport PyDict_GetItemWithError
from cpython.object cimport PyObject

from broker.native.table cimport prefetch
from broker.routing.compact cimport Entry, Profile
from broker.routing.delivery cimport Delivery


cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void* instance)


@cython.final
cdef class FanOut:
    """Adds to `routed`. `select` is called for the subscriptions that want parts of a message."""

    cdef dict subscriptions
    cdef object routed
    cdef object deliveries
    cdef list matched
    cdef object select

    def __init__(self, dict subscriptions not None, routed, select):
        self.subscriptions = subscriptions
        self.routed = routed
        self.deliveries = routed.deliveries
        self.matched = routed.matched
        self.select = select

    def add_all(self, list records not None, list results not None, unusual):
        """`unusual` deals with a result that is no plain list, and returns the ids that remain."""
        self.expect(results)
        for record, result in zip(records, results, strict=True):
            if type(result) is not list:
                result = unusual(record, result)
            if result:
                self.add(record, result)

    cdef int expect(self, list results) except -1:
        """Start to load the subscriptions. In a loop this short, their cache misses overlap."""
        cdef char* found
        for result in results:
            if type(result) is list:
                for id in <list>result:
                    found = <char*>PyDict_GetItemWithError(self.subscriptions, id)
                    prefetch(found)
        return 0

    cdef int add(self, record, list ids) except -1:
        cdef Entry entry
        cdef Profile profile
        cdef dict by_topic = {}
        cdef list selecting = []
        if len(ids) > 1:
            ids.sort()
        for id in ids:
            entry = self.subscriptions[id]
            profile = entry.profile
            if profile.sources is not None and record.topic not in profile.sources:
                continue
            self.matched.append(id)
            if profile.selection is not None:
                selecting.append(entry)
            elif len(ids) == 1:
                self.deliver(record, profile.topic, ids)
            else:
                (<list>by_topic.setdefault(profile.topic, [])).append(id)
        for topic, sharing in by_topic.items():
            self.deliver(record, topic, sharing)
        if selecting:
            self.select(record, selecting, self.routed)
        return 0

    cdef int deliver(self, record, topic, list sharing) except -1:
        cdef Delivery delivery = Delivery.__new__(Delivery)
        delivery.source, delivery.key, delivery.value = record, record.key, record.value
        delivery.subscriptions = tuple(sharing)
        # It can be in no cycle, and the collector would take as long over it as making it does.
        PyObject_GC_UnTrack(<PyObject*>delivery.subscriptions)
        (<list?>self.deliveries[topic]).append(delivery)
        return 0

"""From the ids that each message matched to one delivery for each of their topics.

Compiled, because in Python this took twice as long as reading and matching a 1 kB message.
"""

cimport cython
from cpython.dict cimport PyDict_GetItemWithError
from cpython.object cimport PyObject

from broker.native.table cimport prefetch
from broker.routing.delivery cimport Delivery

from broker.routing.subscription import Subscription


cdef extern from "Python.h":
    void PyObject_GC_UnTrack(void* instance)

cdef Py_ssize_t TOPIC = Subscription._fields.index("topic")
cdef Py_ssize_t SELECT = Subscription._fields.index("select")
cdef Py_ssize_t SOURCES = Subscription._fields.index("sources")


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
                    prefetch(found + 64)
        return 0

    cdef int add(self, record, list ids) except -1:
        cdef tuple subscription
        cdef dict by_topic = {}
        cdef list selecting = []
        if len(ids) > 1:
            ids.sort()
        for id in ids:
            subscription = <tuple>self.subscriptions[id]
            if subscription[SOURCES] is not None and record.topic not in subscription[SOURCES]:
                continue
            self.matched.append(id)
            if subscription[SELECT] is not None:
                selecting.append(subscription)
            elif len(ids) == 1:
                self.deliver(record, subscription[TOPIC], ids)
            else:
                (<list>by_topic.setdefault(subscription[TOPIC], [])).append(id)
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

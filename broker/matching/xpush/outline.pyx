"""Filters and their triggers as Python values, for explanations and for training."""

from libcpp.vector cimport vector

from broker.matching.filter_ids cimport Audience
from broker.xpath.evaluator.names cimport Names
from broker.xpath.evaluator.program cimport (
    AND, CHILD, DEEP, HINT, NOT, ONCE, OR, RANGE, SELF, TEXT_TEST, Op, after, argument_of,
    code_of, number_in, text_in,
)
from broker.native.table cimport Key
from broker.xpath.functions.values cimport CONTAINS, ENDS_WITH, EQUAL, STARTS_WITH
from broker.matching.xpush.automaton cimport (
    ANY_DEPTH, ATOM, NUMBERS_EQUAL, Place, State, ValueIndex, place_of, test_of,
)
from broker.matching.xpush.engine cimport XPush, filter_of
from broker.matching.xpush.planner cimport Filter, Trigger, program_of


def plan_of(XPush engine, tuple term):
    """(whether the machine holds it whole, [(path, test or None)]) were the filter added now.

    A path lists node tests, with None for any depth. A test is a term.
    """
    cdef Audience* audience = engine.add(term)
    cdef Trigger* trigger = &filter_of(audience).first
    triggers = []
    try:
        while trigger and trigger.link.state:
            path = path_to(engine.assembler.names, place_of(trigger.link.state))
            triggers.append((path, test_in(trigger.link.state)))
            trigger = trigger.sibling
        return filter_of(audience).is_whole, triggers[:1] + triggers[:0:-1]
    finally:
        engine.remove(audience)


def skeletons(XPush engine):
    """For each filter, the nodes and values that it speaks of, with its connectives left out.

    A skeleton is a list of tests, and of (node test or None for any depth, skeleton).
    """
    cdef vector[Key*] filters
    cdef Key* key
    engine.filters.list_records(filters)
    return [skeleton(engine.assembler.names, program_of(<Filter*>key)) for key in filters]


cdef list path_to(Names names, Place* place):
    cdef list path = []
    while place.key.scope:
        path.append(None if place.test == ANY_DEPTH else names.describe(place.test))
        place = <Place*>place.key.scope
    return path[::-1]


cdef tuple test_in(State* state):
    if state.form != ATOM:
        return None
    cdef ValueIndex* index = <ValueIndex*>state.key.scope
    cdef const char* key = <const char*>(state + 1)
    if index.family < NUMBERS_EQUAL:
        relation = (EQUAL, STARTS_WITH, ENDS_WITH, CONTAINS)[index.family]
        return ("text-test", relation | index.view << 4, key[:state.key.size].decode())
    if index.family == NUMBERS_EQUAL:
        return ("range", index.detail, (<const double*>key)[0], (<const double*>key)[0])
    return term_of(test_of(state))


cdef tuple term_of(Op test):
    if code_of(test) == RANGE:
        return ("range", argument_of(test), number_in(test, 0), number_in(test, 1))
    return ("text-test", argument_of(test), text_in(test).data[:text_in(test).size].decode())


cdef list skeleton(Names names, Op op):
    cdef int code = code_of(op)
    cdef Op part = op + 1 + (code == SELF)
    cdef list parts = []
    if code == TEXT_TEST or code == RANGE:
        return [term_of(op)]
    if code == CHILD:
        return [(names.describe(op[1]), skeleton(names, op + 2))]
    if code == DEEP:
        return [(None, skeleton(names, op + 1))]
    if code in (AND, OR, NOT, HINT, SELF, ONCE):
        while part < after(op):
            parts += skeleton(names, part)
            part = after(part)
    return parts

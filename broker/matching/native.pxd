"""The C++ of the matcher, as Cython sees it. The headers explain it."""

from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libcpp cimport bool as flag
from libcpp.string cimport string
from libcpp.vector cimport vector

from broker.xpath.native cimport (
    Arena, Compiled, CompileOptions, ConditionKind, Expr, Names, NameTest, Reading, RecordInfo,
    Relation, Scope, Slice, Text, View, raise_in_python,
)

cdef extern from "broker/native/array.h" namespace "xpush" nogil:
    cdef cppclass Array[T]:
        uint32_t size()
        T* data()
        T& operator[](size_t)

    cdef cppclass Numbered[T]:
        T* operator[](uint32_t)
        uint32_t limit()

    void prefetch(const void*)

cdef extern from "broker/matching/id_table.h" namespace "xpush::matching":
    cdef cppclass Result:
        pass

    cdef cppclass IdTable:
        void label(Result&)
        int64_t find(object)
        void insert(object, uint32_t) except +
        void erase(uint32_t)
        PyObject* at(uint32_t)
        list list(const uint32_t*, size_t)

cdef extern from "broker/matching/compiled_filter.h" namespace "xpush::matching" nogil:
    cdef cppclass FilterSource:
        Text text
        const Scope* scope
        CompileOptions options
        flag is_ordered

    cdef cppclass RowSource "xpush::matching::xtrie::RowSource":
        uint32_t parent

    cdef cppclass CompiledFilter:
        Compiled expression
        Slice[RowSource] rows

    CompiledFilter compile_filter(FilterSource&, Arena&, Arena&) except +raise_in_python

cdef extern from "broker/matching/engine.h" namespace "xpush::matching" nogil:
    cdef cppclass Path:
        uint32_t length
        flag descends
        const NameTest* steps()

    cdef cppclass Recipe:
        const Expr* expr
        Path* span_path
        uint8_t view
        Reading reading
        flag is_rank

    cdef cppclass Value:
        Recipe recipe

    cdef cppclass Parts:
        Names& names
        Path* path_at(uint32_t)
        Value* value_at(uint32_t)

    string text_of_rank(double)

    cdef cppclass Op:
        const uint32_t* words
        ConditionKind kind()
        Op part()
        Op next()
        uint32_t path()
        uint32_t value()
        Relation relation()
        Text text()
        double low()
        double high()

    cdef cppclass FilterHead:
        flag is_ordered

    cdef cppclass Filter:
        Op program()

    cdef cppclass PathNode:
        PathNode* parent
        NameTest test
        flag is_any_depth

    cdef struct Options:
        size_t cache_bytes
        double filter_seconds
        flag triggers
        flag early
        flag eager

    cdef struct Error "xpush::matching::Answers::Error":
        uint32_t subscriber
        Text text

    cdef struct End "xpush::matching::Answers::End":
        uint32_t matched
        uint32_t timed_out
        uint32_t errors
        uint32_t cut_short

    cdef struct Cost "xpush::matching::Answers::Cost":
        uint32_t subscriber
        double seconds

    cdef cppclass Answers:
        Array[uint32_t] matched
        Array[uint32_t] timed_out
        Array[Error] errors
        Array[uint32_t] cut_short
        Array[End] ends
        Array[Cost] costs

    cdef struct Stats:
        size_t filters
        size_t messages
        size_t timeouts
        size_t distinct_filters
        size_t automaton_states
        size_t states
        size_t bottom_up_states
        size_t state_members
        size_t lookups
        size_t misses
        size_t cache_bytes
        size_t flushes
        size_t checks
        size_t replans
        size_t ordered_filters "ordered.filters"
        size_t ordered_rows "ordered.rows"
        size_t ordered_substrings "ordered.substrings"
        size_t ordered_bytes "ordered.bytes"
        size_t ordered_probes "ordered.probes"

    cdef cppclass Context:
        Parts parts
        size_t memory "budget.memory"

    cdef cppclass Meter:
        void allow(uint32_t, double) except +

    cdef cppclass Subscribers:
        flag has(uint32_t)
        uint32_t size()

    cdef cppclass TriggerDescription:
        const PathNode* node
        Op test

    cdef cppclass Description:
        vector[TriggerDescription] triggers
        flag exists
        flag is_whole
        flag is_shared
        flag tests_values
        vector[Expr*] computed

    cdef cppclass Engine:
        Engine(Options) except +
        uint32_t add(CompiledFilter&, uint32_t) except +raise_in_python
        void remove(uint32_t) except +
        flag reads_records()
        void declare_order(Text, Text, uint32_t) except +
        void begin_batch(double) except +
        void match(View&, size_t, RecordInfo&) except +raise_in_python
        void skip() except +
        void end_batch() except +
        void drop_costs "meter.end_batch"()
        void rehearse(View&, size_t, flag) except +raise_in_python
        Description describe(uint32_t) except +
        Stats stats()

        Context context
        Meter meter
        Numbered[FilterHead] filters
        flag learns "unordered.replanner.learns"
        Result result
        Subscribers subscribers
        Answers answers

cdef extern from "broker/matching/loading.h" namespace "xpush::matching" nogil:
    cdef cppclass NewFilter:
        FilterSource source
        uint32_t owner
        int64_t subscriber

    void add_all(Engine&, Slice[NewFilter]) except +

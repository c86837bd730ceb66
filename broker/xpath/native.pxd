"""The C++ of the compiler, as Cython sees it. The headers explain it."""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libcpp cimport bool as flag
from libcpp.string cimport string

cdef extern from "broker/xpath/bridge.h" namespace "xpush":
    void raise_in_python()

cdef extern from "broker/native/arena.h" namespace "xpush" nogil:
    cdef cppclass Text:
        Text()
        Text(const char*, size_t)
        const char* data() const
        size_t size() const

    cdef cppclass Slice[T]:
        T* items
        uint32_t size

    cdef cppclass Arena:
        Arena()
        Arena(size_t)
        size_t capacity()
        void* allocate(size_t) except +
        Text copy(Text) except +
        void clear()

cdef extern from "broker/xpath/evaluator/document.h" namespace "xpush::tape" nogil:
    cdef cppclass TapeNode "xpush::tape::Node"
    cdef cppclass TapeName "xpush::tape::Name"
    cdef cppclass TapeBinding "xpush::tape::Binding"

    cdef cppclass View:
        const TapeNode* nodes
        uint32_t count
        const char* text
        const TapeBinding* bindings
        uint32_t binding_count
        const TapeName* names
        uint32_t name_count
        const char* name_text
        uint32_t generation

cdef extern from "broker/xpath/evaluator/document.h" namespace "xpush" nogil:
    cdef cppclass Header "xpush::RecordInfo::Header":
        Text name
        Text value

    cdef cppclass RecordInfo:
        Slice[Header] headers
        Text key
        Text topic
        int64_t timestamp

cdef extern from "broker/xpath/compiler/builder.h" namespace "xpush" nogil:
    cdef enum class NodeKind(uint8_t):
        AnyChild
        Any

    cdef enum class UriMatch(uint8_t):
        Any
        Exact
        Family

    cdef cppclass NodeTest:
        NodeKind kind
        UriMatch uri_match
        flag any_local
        Text uri
        Text local

    cdef cppclass NameTest:
        pass

    cdef cppclass Names:
        NodeTest describe(NameTest)

    cdef enum class Type(uint8_t):
        Item
        Node
        Boolean
        Date

    flag is_atomic(Type)
    flag is_text(Type)
    flag is_numeric(Type)

    cdef cppclass Item:
        Type type
        flag boolean
        Text text() const
        double to_double() const

    Item text_item(Text)
    Item double_item(double)
    Item integer_item(int64_t)
    Item boolean_item(flag)

    cdef cppclass QName:
        Text uri
        Text local
        Text prefix

    cdef enum class Op(uint8_t):
        Literal
        ContextItem
        Root
        Variable
        Path
        Step
        Arithmetic
        SequenceType
        Call
        FunctionName
        GeneralComparison
        ValueComparison
        NodeComparison

    const char** kOpNames
    const int kOpCount

    cdef enum:
        kUsesItem
        kUsesPosition
        kUsesRecord
        kMayFail
        kOne
        kMany

    cdef cppclass Signature:
        QName name
        flag is_dialect
        const Expr& result() const

    cdef cppclass Expr:
        Op op
        uint8_t detail
        Type type
        uint8_t occurrence
        uint8_t flags
        uint32_t at
        uint32_t index
        Slice[Expr*] operands
        Item value
        const Signature* function
        const NodeTest* test

    Expr* new_expr(Arena&, Op, uint32_t) except +
    const Signature* find_function(Text, Text, uint32_t)

cdef extern from "broker/xpath/compiler/graph.h" namespace "xpush" nogil:
    cdef cppclass Graph:
        Graph(Names&) except +
        const Expr* intern(const Expr*) except +

cdef extern from "broker/xpath/syntax/dialect_functions.h" namespace "xpush" nogil:
    cdef cppclass DialectFunction:
        Text name
        Type result

    const DialectFunction* kDialectFunctions
    int dialect_function_named(Text)

cdef extern from "broker/xpath/syntax/parser.h" namespace "xpush" nogil:
    cdef cppclass Namespace:
        Text uri
        UriMatch match

    Namespace namespace_written(Text)

    cdef cppclass Scope:
        void bind(Text, Text) except +

    cdef enum class Language(uint8_t):
        Either
        XPath10
        XPath31

    cdef struct CompileOptions:
        Language language
        size_t filter_bytes
        uint32_t filter_nesting
        flag is_select

    cdef struct Compiled:
        const Expr* expr
        const Expr* written
        Language language

    Item number_literal(Text, int64_t, Arena&) except +raise_in_python
    Compiled compile(Text, Scope&, CompileOptions&, Arena&) except +raise_in_python
    uint64_t compilations()
    const Expr* typed(const Expr*, Language, Arena&) except +raise_in_python
    const Expr* finished(Expr*, Language, Arena&) except +raise_in_python
    string spelled(const Expr*, const Scope*, const Names*) except +raise_in_python

cdef extern from "broker/xpath/compiler/condition.h" namespace "xpush" nogil:
    cdef enum class ConditionKind "xpush::Condition::Kind"(uint8_t):
        Some
        Test

    cdef enum class Relation(uint8_t):
        Within

    cdef enum class Reading(uint8_t):
        Number

    cdef cppclass DownPath:
        flag descends
        Slice[NodeTest] steps

    cdef cppclass Subject:
        const Expr* expr
        uint8_t view
        Reading reading

    cdef cppclass Test:
        Subject subject
        Relation relation
        flag negated
        Text text
        double low
        double high

    cdef cppclass Condition:
        ConditionKind kind
        Slice[Condition*] parts
        DownPath path
        Test test

    const Condition* condition_of(const Expr*, flag, Arena&) except +raise_in_python

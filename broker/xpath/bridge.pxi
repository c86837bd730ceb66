# From Python's values to the compiler's, for each module that links the compiler.

cimport cython
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeUTF8
from libc.stdint cimport uint8_t, uint32_t

from broker.xml.tape cimport Tape
from broker.xpath cimport native
from broker.xpath.native cimport (
    Arena, Compiled, CompileOptions, Expr, Language, NodeKind, Op, RecordInfo, Text, Type, UriMatch,
    View,
)

from collections.abc import Mapping

from broker.errors import FilterError
from broker.xpath.syntax.namespaces import check_binding

cdef enum:
    REMEMBERED_SCOPES = 32

cdef tuple KINDS = (
    "document", "element", "attribute", "text", "comment", "processing-instruction", "namespace",
    "node", "node",
)
# In the order of Relation, and of Reading.
cdef tuple RELATION_NAMES = (
    "=", "<", "<=", ">", ">=", "contains", "starts-with", "ends-with", "matches", "within", "true"
)
cdef tuple READING_NAMES = ("number", "xs:date", "xs:dateTime", "moment")
cdef dict scopes = {}


cdef Text utf8(text) except *:
    """It is valid for as long as the string is."""
    cdef Py_ssize_t size
    cdef const char* data = PyUnicode_AsUTF8AndSize(text, &size)
    return Text(data, size)


cdef str decoded(Text text):
    return PyUnicode_DecodeUTF8(<char*>text.data(), text.size(), "replace")


@cython.final
cdef class Prefixes:
    cdef native.Scope scope


cdef Prefixes prefixes_of(namespaces):
    cdef Prefixes prefixes
    try:
        bindings = tuple(namespaces.items()) if namespaces else ()
        prefixes = scopes.get(bindings)
    except (AttributeError, TypeError):
        raise FilterError("namespaces must map each prefix to a URI, both strings") from None
    if prefixes is None:
        for prefix, uri in bindings:
            check_binding(prefix, uri)
        prefixes = Prefixes()
        for prefix, uri in sorted(bindings):
            prefixes.scope.bind(utf8(prefix), utf8(uri))
        if len(scopes) >= REMEMBERED_SCOPES:
            scopes.clear()
        scopes[bindings] = prefixes
    return prefixes


cdef Language language_of(language) except *:
    if language is None:
        return Language.Either
    if language != "1.0" and language != "3.1":
        raise FilterError(f"the language is '1.0' or '3.1', not {language!r}")
    return Language.XPath10 if language == "1.0" else Language.XPath31


cdef str name_of_language(Language language):
    return "1.0" if language == Language.XPath10 else "3.1"


cdef CompileOptions options_of(limits, language, bint is_select) except *:
    return CompileOptions(
        language_of(language), int(limits.filter_bytes), int(limits.filter_nesting), is_select
    )


cdef Compiled compile_text(text, Prefixes prefixes, CompileOptions options, Arena* arena) except *:
    """The result points into the text and the prefixes. Raises FilterError."""
    if not isinstance(text, str):
        raise FilterError(f"a filter is a string, not {type(text).__name__}")
    try:
        return native.compile(utf8(text), prefixes.scope, options, arena[0])
    except UnicodeEncodeError as error:
        raise FilterError("a lone surrogate is no character", error.start) from None


cdef tuple fields_of(native.NodeTest test):
    """Those of a NodeTest of syntax/tree.py."""
    uri = None if test.uri_match == UriMatch.Any else decoded(test.uri)
    if test.uri_match == UriMatch.Family:
        uri += "*"
    return KINDS[<int>test.kind], uri, None if test.any_local else decoded(test.local)


cdef native.NodeTest node_test_of(fields, Arena* arena) except *:
    cdef native.NodeTest test
    cdef native.Namespace space
    kind, uri, local = fields
    space = native.namespace_written(arena.copy(utf8("*" if uri is None else uri)))
    test.kind = NodeKind.Any if kind == "node" else <NodeKind><int>KINDS.index(kind)
    test.uri, test.uri_match = space.uri, space.match
    test.local, test.any_local = arena.copy(utf8(local or "")), local is None
    return test


cdef inline View view_of(Tape tape) noexcept nogil:
    cdef View view
    view.nodes, view.count, view.text = <native.TapeNode*>tape.nodes, tape.count, tape.text
    view.bindings, view.binding_count = <native.TapeBinding*>tape.bindings, tape.binding_count
    view.names, view.name_count = <native.TapeName*>tape.names, tape.name_count
    view.name_text, view.generation = tape.name_text, tape.generation
    return view


cdef Text copied(value, Arena* arena) except *:
    """A header's value, a key or a topic."""
    if value is None:
        return Text()
    cdef bytes data = (
        value.encode(errors="surrogatepass") if isinstance(value, str) else bytes(memoryview(value))
    )
    return arena.copy(Text(data, len(data))) if data else Text(b"", 0)


cdef RecordInfo record_of(headers, key, topic, timestamp, Arena* arena) except *:
    """All that it points to is in the arena."""
    cdef RecordInfo record
    cdef list pairs = list(headers.items() if isinstance(headers, Mapping) else headers or ())
    cdef native.Header* copies = <native.Header*>arena.allocate(len(pairs) * sizeof(native.Header))
    cdef size_t at
    for at, (name, value) in enumerate(pairs):
        copies[at].name, copies[at].value = copied(name, arena), copied(value, arena)
    record.headers.items, record.headers.size = copies, len(pairs)
    record.key, record.topic = copied(key, arena), copied(topic or None, arena)
    record.timestamp = timestamp or 0
    return record


cdef dict OPS = {native.kOpNames[op].decode(): op for op in range(native.kOpCount)}


cdef Expr* written_of(tuple node, Language language, Arena* arena) except NULL:
    """The reverse of `node_of` in expression.pxi."""
    cdef tuple details = node[2]
    cdef list operands = node[3]
    cdef Expr* expr = native.new_expr(arena[0], <Op><int>OPS[node[0]], 0)
    cdef native.NodeTest* test
    cdef size_t at
    expr.operands.size = len(operands)
    expr.operands.items = <Expr**>arena.allocate(len(operands) * sizeof(Expr*))
    for at in range(expr.operands.size):
        expr.operands.items[at] = written_of(operands[at], language, arena)
    if expr.op == Op.Literal or expr.op == Op.Arithmetic:
        expr.value = item_of(details[0], arena)
        expr.type = expr.value.type
    elif expr.op == Op.Step or expr.op == Op.SequenceType:
        test = <native.NodeTest*>arena.allocate(sizeof(native.NodeTest))
        test[0] = node_test_of(details[1], arena)
        expr.test = test
        if expr.op == Op.Step:
            expr.detail = details[0]
        else:
            expr.type, expr.occurrence = <Type><int>details[0], details[2]
    elif expr.op == Op.Call or expr.op == Op.FunctionName:
        name_function(expr, details, language)
    elif expr.op == Op.Variable:
        expr.index = details[0]
    elif details:
        expr.detail = details[0]
    return expr


cdef native.Item item_of(value, Arena* arena) except *:
    if isinstance(value, str):
        return native.text_item(arena.copy(utf8(value)))
    if isinstance(value, bytes):
        return native.number_literal(Text(value, len(value)), -1, arena[0])
    return native.double_item(value)


cdef int name_function(Expr* expr, tuple details, Language language) except -1:
    cdef int index
    if language == Language.XPath10:
        index = native.dialect_function_named(utf8(details[1]))
        if index >= 0:
            expr.index, expr.type = index, native.kDialectFunctions[index].result
            return 0
    else:
        expr.index = details[2] if expr.op == Op.FunctionName else 0
        index = expr.index + expr.operands.size
        expr.function = native.find_function(utf8(details[0]), utf8(details[1]), index)
        if expr.function:
            return 0
    raise FilterError(f"unknown function {details[1]}()")

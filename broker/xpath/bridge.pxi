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
    LEAST_EVALUATION_BYTES = 64 << 20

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


cdef Text text_of_filter(text) except *:
    """It is valid for as long as the string is. Raises FilterError."""
    if not isinstance(text, str):
        raise FilterError(f"a filter is a string, not {type(text).__name__}")
    try:
        return utf8(text)
    except UnicodeEncodeError as error:
        raise FilterError("a lone surrogate is no character", error.start) from None


def compilations():
    """How many texts this module has compiled."""
    return native.compilations()


cdef tuple fields_of(native.NodeTest test):
    """Those of a NodeTest of syntax/tree.py."""
    uri = None if test.uri_match == UriMatch.Any else decoded(test.uri)
    if test.uri_match == UriMatch.Family:
        uri += "*"
    return KINDS[<int>test.kind], uri, None if test.any_local else decoded(test.local)


cdef size_t evaluation_bytes(limits) except 0:
    """The most memory that one evaluation may hold."""
    return max(LEAST_EVALUATION_BYTES, int(4 * limits.message_bytes))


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

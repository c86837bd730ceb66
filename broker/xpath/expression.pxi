# A compiled expression, and its forms as Python values.

from broker.limits import DEFAULT_LIMITS
from broker.xpath.syntax import conversion

cdef tuple CONDITION_KINDS = (
    "true", "false", "and", "or", "not", "some", "at-root", "test", "hint"
)


@cython.final
cdef class Expression:
    """Takes a text, or a tree of syntax/tree.py. Raises FilterError.

    With no `language`, a tree is in 1.0, and a text in whichever accepts it. With `is_select`, the
    1.0 dialect has min(), max() and avg() too.
    """

    cdef Arena arena
    cdef Prefixes prefixes
    cdef const Expr* typed
    cdef const Expr* written
    cdef readonly object source
    cdef readonly str language

    def __init__(
        self, source, namespaces=None, limits=DEFAULT_LIMITS, language=None, bint is_select=False
    ):
        cdef Compiled compiled
        self.source, self.prefixes = source, prefixes_of(namespaces)
        if isinstance(source, conversion.Expr):
            compiled.language = language_of(language or "1.0")
            try:
                node = conversion.node_of(source, language or "1.0")
            except RecursionError:
                raise FilterError("the filter's nesting is too deep to compile") from None
            compiled.written = written_of(node, compiled.language, &self.arena)
            compiled.expr = native.typed(compiled.written, compiled.language, self.arena)
        else:
            options = options_of(limits, language, is_select)
            compiled = compile_text(source, self.prefixes, options, &self.arena)
        self.typed, self.written = compiled.expr, compiled.written
        self.language = name_of_language(compiled.language)

    @property
    def type(self):
        return name_of_type(self.typed.type, self.typed.occurrence)

    @property
    def is_atomic(self):
        """Whether it is sure to give only atomic values."""
        return native.is_atomic(self.typed.type)

    @property
    def reads_record(self):
        return bool(self.typed.flags & native.kUsesRecord)

    def tree(self):
        if not isinstance(self.source, str):
            return self.source
        node = node_of(self.written, self.language == "1.0")
        return conversion.tree_of(node, self.source, self.language)

    def condition(self):
        """Its truth at the document node, in nested tuples: see compiler/condition.h."""
        cdef Arena arena
        return tuple_of(native.condition_of(self.typed, True, arena))

    def __str__(self):
        cdef native.string text = native.spelled(self.typed, &self.prefixes.scope, NULL)
        return decoded(Text(text.data(), text.size()))


cdef Expression expression_of(source):
    return source if isinstance(source, Expression) else Expression(source)


cdef str name_of_type(Type type, uint8_t occurrence):
    if type == Type.Node or type == Type.Date:
        return "node-set" if type == Type.Node else "date" if occurrence == native.kOne else "any"
    if occurrence != native.kOne:
        return "any"
    if type == Type.Boolean:
        return "boolean"
    return "string" if native.is_text(type) else "number" if native.is_numeric(type) else "any"


cdef tuple node_of(const Expr* expr, bint is_dialect):
    """An expression as written, in the form that syntax/conversion.py takes."""
    cdef size_t at
    cdef list operands = []
    for at in range(expr.operands.size):
        operands.append(node_of(expr.operands.items[at], is_dialect))
    return native.kOpNames[<int>expr.op].decode(), expr.at, details_of(expr, is_dialect), operands


cdef tuple details_of(const Expr* expr, bint is_dialect):
    if expr.op == Op.Literal or expr.op == Op.Arithmetic:
        is_text = native.is_text(expr.value.type)
        return (decoded(expr.value.text()) if is_text else expr.value.to_double(),)
    if expr.op == Op.Step:
        return expr.detail, fields_of(expr.test[0])
    if expr.op == Op.SequenceType:
        return <int>expr.type, fields_of(expr.test[0]), expr.occurrence
    if expr.op == Op.Call and is_dialect:
        name = decoded(native.kDialectFunctions[expr.index].name)
        return "", name, name_of_type(expr.type, native.kOne)
    if expr.op == Op.Call or expr.op == Op.FunctionName:
        type = name_of_type(expr.function.result().type, expr.function.result().occurrence)
        uri, local = decoded(expr.function.name.uri), decoded(expr.function.name.local)
        return uri, local, type if expr.op == Op.Call else expr.index
    if expr.op == Op.Variable:
        return (expr.index,)
    return (expr.detail,) if expr.detail else ()


cdef tuple tuple_of(const native.Condition* condition):
    """A test of a node's own value is ("text", relation, view, text) or ("range", reading, low,
    high), and any other is ("computed",). A Some is ("some", descends, steps, part).
    """
    cdef const native.Test* test = &condition.test
    cdef size_t at
    cdef list parts = [CONDITION_KINDS[<int>condition.kind]]
    if condition.kind == native.ConditionKind.Test:
        if test.subject.expr:
            return ("computed",)
        if test.relation == native.Relation.Within:
            own = "range", READING_NAMES[<int>test.subject.reading], test.low, test.high
        else:
            own = "text", RELATION_NAMES[<int>test.relation], test.subject.view, decoded(test.text)
        return ("not", own) if test.negated else own
    if condition.kind == native.ConditionKind.Some:
        parts += [condition.path.descends, []]
        for at in range(condition.path.steps.size):
            parts[2].append(fields_of(condition.path.steps.items[at]))
    for at in range(condition.parts.size):
        parts.append(tuple_of(condition.parts.items[at]))
    return tuple(parts)

# A compiled expression, from a text or from a tree.

from broker.limits import DEFAULT_LIMITS

cdef dict OPS = {name: op for op, name in enumerate(OP_NAMES)}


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
        if isinstance(source, tree.Expr):
            compiled.language = language_of(language or "1.0")
            try:
                node = conversion.node_of(source, language or "1.0")
            except RecursionError:
                raise FilterError("the filter's nesting is too deep to compile") from None
            compiled.written = written_of(node, compiled.language, &self.arena)
            compiled.expr = native.typed(compiled.written, compiled.language, self.arena)
        else:
            options = options_of(limits, language, is_select)
            compiled = native.compile(
                text_of_filter(source), self.prefixes.scope, options, self.arena
            )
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
        return TreeMaker(self.source, self.language).expr(self.written)

    def condition(self):
        """Its truth at the document node, in nested tuples: see compiler/condition.h."""
        cdef Arena arena
        return tuple_of(native.condition_of(self.typed, True, arena))

    def __str__(self):
        cdef native.string text = native.spelled(self.typed, &self.prefixes.scope, NULL)
        return decoded(Text(text.data(), text.size()))


cdef Expression expression_of(source):
    return source if isinstance(source, Expression) else Expression(source)


cdef Expr* written_of(tuple node, Language language, Arena* arena) except NULL:
    """Takes a node of syntax/conversion.py."""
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


cdef native.NodeTest node_test_of(fields, Arena* arena) except *:
    cdef native.NodeTest test
    cdef native.Namespace space
    kind, uri, local = fields
    space = native.namespace_written(arena.copy(utf8("*" if uri is None else uri)))
    test.kind = NodeKind.Any if kind == "node" else <NodeKind><int>KINDS.index(kind)
    test.uri, test.uri_match = space.uri, space.match
    test.local, test.any_local = arena.copy(utf8(local or "")), local is None
    return test

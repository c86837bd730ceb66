# A compiled expression, from a text or from a tree.

from broker.limits import DEFAULT_LIMITS

cdef enum:
    EXPRESSION_BLOCK_BYTES = 16 << 10


@cython.final
@cython.no_gc
cdef class Expression(Term):
    """Takes a text, or a tree of syntax/tree.py. Raises FilterError.

    With no `language`, a tree is in 1.0, and a text in whichever accepts it. With `is_select`, the
    1.0 dialect has min(), max() and avg() too.
    """

    cdef Prefixes prefixes
    cdef const Expr* written
    cdef readonly object source

    def __init__(
        self, source, namespaces=None, limits=DEFAULT_LIMITS, language=None, bint is_select=False
    ):
        cdef Compiled compiled
        self.source, self.prefixes = source, prefixes_of(namespaces)
        self.nodes = Nodes(EXPRESSION_BLOCK_BYTES, (source, self.prefixes))
        cdef Arena* arena = self.nodes.arena
        if isinstance(source, tree.Expr):
            compiled.language = language_of(language or "1.0")
            try:
                node = conversion.node_of(source, language or "1.0")
            except RecursionError:
                raise FilterError("the filter's nesting is too deep to compile") from None
            compiled.written = written_of(node, compiled.language, arena)
            compiled.expr = native.typed(compiled.written, compiled.language, arena[0])
        else:
            options = options_of(limits, language, is_select)
            compiled = native.compile(
                text_of_filter(source), self.prefixes.scope, options, arena[0]
            )
        self.typed, self.written = compiled.expr, compiled.written
        self.language = name_of_language(compiled.language)

    def tree(self):
        if not isinstance(self.source, str):
            return self.source
        return TreeMaker(self.source, self.language).expr(self.written)

    def __str__(self):
        cdef native.string text = native.spelled(self.typed, &self.prefixes.scope, NULL)
        return decoded(Text(text.data(), text.size()))


cdef Expr* written_of(tuple node, Language language, Arena* arena) except NULL:
    """Takes a node of syntax/conversion.py."""
    cdef tuple details = node[2]
    cdef list operands = node[3]
    cdef Expr* expr = native.new_expr(arena[0], <Op><int>OPS[node[0]], 0)
    cdef size_t at
    expr.operands.size = len(operands)
    expr.operands.items = <Expr**>arena.allocate(len(operands) * sizeof(Expr*))
    for at in range(expr.operands.size):
        expr.operands.items[at] = written_of(operands[at], language, arena)
    if expr.op == Op.Literal or expr.op == Op.Arithmetic:
        expr.value = item_of(details[0], arena)
        expr.type = expr.value.type
    elif expr.op == Op.Step or expr.op == Op.SequenceType:
        expr.test = node_test_of(details[1], arena)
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

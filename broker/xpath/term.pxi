# The typed form for planners that are written in Python.

cdef enum:
    # A term that is made from others has one node of its own, or a few once it is simplified.
    TERM_BLOCK_BYTES = 512

cdef dict OPS = {name: op for op, name in enumerate(OP_NAMES)}


@cython.final
@cython.no_gc
cdef class Nodes:
    """Owns the nodes of some terms, and keeps whatever else they point to."""

    cdef Arena* arena
    cdef object kept

    def __cinit__(self, size_t first_block, kept):
        self.arena, self.kept = new Arena(first_block), kept

    def __dealloc__(self):
        del self.arena


@cython.no_gc
cdef class Term:
    """A node of a typed expression, in which every conversion is explicit: see compiler/expr.h.

    It never changes. A term that is made from others is simplified, and its constants are folded.
    """

    cdef const Expr* typed
    cdef Nodes nodes
    cdef tuple known_operands
    cdef readonly str language

    def __init__(self):
        raise TypeError("a term is an Expression, or is made from one")

    @property
    def op(self):
        return OP_NAMES[<int>self.typed.op]

    @property
    def operands(self):
        cdef size_t at
        if self.known_operands is None:
            self.known_operands = tuple(
                [self.part(self.typed.operands.items[at]) for at in range(self.typed.operands.size)]
            )
        return self.known_operands

    @property
    def type(self):
        return name_of_type(self.typed.type, self.typed.occurrence)

    @property
    def is_atomic(self):
        """Whether it is sure to give only atomic values."""
        return native.is_atomic(self.typed.type)

    @property
    def may_be_many(self):
        return bool(self.typed.occurrence & native.kMany)

    @property
    def may_fail(self):
        return bool(self.typed.flags & native.kMayFail)

    @property
    def reads_item(self):
        return bool(self.typed.flags & native.kUsesItem)

    @property
    def reads_position(self):
        return bool(self.typed.flags & native.kUsesPosition)

    @property
    def reads_record(self):
        return bool(self.typed.flags & native.kUsesRecord)

    @property
    def value(self):
        """That of a literal text, number or boolean, or the operators of an arithmetic."""
        if self.typed.op != Op.Literal and self.typed.op != Op.Arithmetic:
            return None
        if native.is_text(self.typed.value.type):
            return decoded(self.typed.value.text())
        if self.typed.value.type == Type.Boolean:
            return self.typed.value.boolean
        return self.typed.value.to_double() if native.is_numeric(self.typed.value.type) else None

    @property
    def function(self):
        """The name of the function that it calls or names, with any prefix but fn."""
        if self.typed.op != Op.Call and self.typed.op != Op.FunctionName:
            return None
        cdef const native.Signature* function = self.typed.function
        prefix, local = decoded(function.name.prefix), decoded(function.name.local)
        return local if function.is_dialect or prefix == "fn" else f"{prefix}:{local}"

    @property
    def sign(self):
        """That of a comparison of values, as the general comparison writes it."""
        if self.typed.op == Op.GeneralComparison or self.typed.op == Op.ValueComparison:
            return conversion.SIGNS[self.typed.detail]

    @property
    def axis(self):
        return AXES[self.typed.detail] if self.typed.op == Op.Step else None

    @property
    def test(self):
        """That of a step, unless it asks for a name that no NodeTest can stand for."""
        if self.typed.op != Op.Step:
            return None
        test = NodeTest(*fields_of(self.typed.test[0]))
        is_starred = self.typed.test.uri_match == UriMatch.Exact and test.uri.endswith("*")
        return None if is_starred or test.local == "" else test

    def condition(self, bint at_document=True):
        """Its truth there or else at an element, in nested tuples: see compiler/condition.h."""
        cdef Arena arena
        return tuple_of(native.condition_of(self.typed, at_document, arena))

    def with_operands(self, *operands):
        cdef Term term = self.derived(self.typed.op, operands)
        cdef Expr* expr = <Expr*>term.typed
        cdef Expr** given = expr.operands.items
        expr[0] = self.typed[0]
        expr.operands.items, expr.operands.size = given, len(operands)
        return term.finished()

    def rewritten(self, change):
        """With the outermost parts replaced for which `change` returns a term."""
        return self.rewrite(change)

    def make(self, str op not None, *operands):
        """A term in the same language, for an op that has no details."""
        return self.derived(<Op><int>OPS[op], operands).finished()

    def context(self, Term like=None):
        """The context item: a node, or else an item of that term."""
        cdef Term term = self.derived(Op.ContextItem, ())
        (<Expr*>term.typed).type = Type.Node if like is None else like.typed.type
        return term.finished()

    def literal(self, value):
        """An int becomes an integer, and a float a double."""
        cdef Term term = self.derived(Op.Literal, ())
        (<Expr*>term.typed).value = item_of(value, term.nodes.arena)
        return term.finished()

    def step(self, str axis not None, test, *predicates):
        cdef Term term = self.derived(Op.Step, predicates)
        cdef Expr* expr = <Expr*>term.typed
        expr.detail, expr.test = AXES.index(axis), node_test_of(test, term.nodes.arena)
        return term.finished()

    cdef Term rewrite(self, change):
        cdef Term operand
        if (changed := change(self)) is not None:
            return changed
        operands = tuple([operand.rewrite(change) for operand in self.operands])
        return self if operands == self.operands else self.with_operands(*operands)

    cdef Term part(self, const Expr* typed):
        cdef Term term = Term.__new__(Term)
        term.typed, term.nodes, term.language = typed, self.nodes, self.language
        return term

    cdef Term derived(self, Op op, tuple operands):
        """It has yet to be finished."""
        cdef Term term = Term.__new__(Term)
        cdef size_t at
        term.nodes, term.language = Nodes(TERM_BLOCK_BYTES, (self, operands)), self.language
        cdef Expr* expr = native.new_expr(term.nodes.arena[0], op, 0)
        expr.operands.size = len(operands)
        expr.operands.items = <Expr**>term.nodes.arena.allocate(len(operands) * sizeof(Expr*))
        for at in range(expr.operands.size):
            expr.operands.items[at] = <Expr*>(<Term?>operands[at]).typed
        term.typed = expr
        return term

    cdef Term finished(self):
        cdef Language language = language_of(self.language)
        self.typed = native.finished(<Expr*>self.typed, language, self.nodes.arena[0])
        return self


@cython.final
cdef class Interner:
    """Gives equal terms one number, and different terms different ones."""

    cdef native.Names names
    cdef native.Graph* graph

    def __cinit__(self):
        self.graph = new native.Graph(self.names)

    def __dealloc__(self):
        del self.graph

    def number(self, Term term not None):
        return <size_t>self.graph.intern(term.typed)


cdef native.Item item_of(value, Arena* arena) except *:
    """Bytes are the digits of a number, as XPath 3.1 reads them."""
    if isinstance(value, str):
        return native.text_item(arena.copy(utf8(value)))
    if isinstance(value, bytes):
        return native.number_literal(Text(value, len(value)), -1, arena[0])
    if isinstance(value, bool):
        return native.boolean_item(value)
    return native.integer_item(value) if isinstance(value, int) else native.double_item(value)


cdef native.NodeTest* node_test_of(fields, Arena* arena) except NULL:
    cdef native.NodeTest* test = <native.NodeTest*>arena.allocate(sizeof(native.NodeTest))
    cdef native.Namespace space
    kind, uri, local = fields
    space = native.namespace_written(arena.copy(utf8("*" if uri is None else uri)))
    test.kind = NodeKind.Any if kind == "node" else <NodeKind><int>KINDS.index(kind)
    test.uri, test.uri_match = space.uri, space.match
    test.local, test.any_local = arena.copy(utf8(local or "")), local is None
    return test

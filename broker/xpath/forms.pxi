# The compiler's forms as Python values: an expression as written, and a condition.

from broker.xpath.syntax import conversion, tree

cdef tuple CONDITION_KINDS = (
    "true", "false", "and", "or", "not", "some", "at-root", "test", "hint"
)
cdef tuple OP_NAMES = tuple([native.kOpNames[op].decode() for op in range(native.kOpCount)])
cdef tuple AXES = tree.AXES
cdef object NodeTest = tree.NodeTest, Path = tree.Path, Step = tree.Step


@cython.final
cdef class TreeMaker:
    """Makes the classes of syntax/tree.py from an expression as written."""

    cdef str text
    cdef bint is_dialect
    cdef list characters  # How many lie before each byte, unless the text is ASCII.

    def __init__(self, str text not None, str language not None):
        self.text, self.is_dialect = text, language == "1.0"
        if not text.isascii():
            self.characters = [at for at, each in enumerate(text) for _ in each.encode()]
            self.characters.append(len(text))

    cdef object position(self, const Expr* expr):
        return expr.at if self.characters is None else self.characters[expr.at]

    cdef tuple operands(self, const Expr* expr):
        cdef size_t at
        if not expr.operands.size:
            return ()
        return tuple([self.expr(expr.operands.items[at]) for at in range(expr.operands.size)])

    cdef object expr(self, const Expr* expr):
        """A step by itself becomes a path of that one step."""
        at = self.position(expr)
        if expr.op == Op.Step:
            return Path((self.step(expr),), False, None, at)
        if expr.op == Op.Path and has_only_steps(expr):
            return self.path(expr)
        if expr.op == Op.Root or expr.op == Op.ContextItem:
            return Path(() if expr.op == Op.Root else (tree.SELF,), expr.op == Op.Root, None, at)
        if expr.op == Op.Literal and native.is_text(expr.value.type):
            return tree.String(decoded(expr.value.text()), at)
        if expr.op == Op.Literal:
            return conversion.number_in(self.text, expr.value.to_double(), at)
        details = details_of(expr, self.is_dialect)
        return conversion.operation(
            OP_NAMES[<int>expr.op], self.operands(expr), details, at, self.is_dialect
        )

    cdef object path(self, const Expr* path):
        cdef const Expr* start = path.operands.items[0]
        cdef size_t at
        steps = tuple([self.step(path.operands.items[at]) for at in range(1, path.operands.size)])
        source = None if start.op == Op.Root or start.op == Op.ContextItem else self.expr(start)
        return Path(steps, start.op == Op.Root, source, self.position(path))

    cdef object step(self, const Expr* step):
        test = tuple.__new__(NodeTest, fields_of(step.test[0]))
        return Step(AXES[step.detail], test, self.operands(step), self.position(step))


cdef bint has_only_steps(const Expr* path) noexcept:
    """After its start."""
    cdef size_t at
    for at in range(1, path.operands.size):
        if path.operands.items[at].op != Op.Step:
            return False
    return True


cdef str name_of_type(Type type, uint8_t occurrence):
    if type == Type.Node or type == Type.Date:
        return "node-set" if type == Type.Node else "date" if occurrence == native.kOne else "any"
    if occurrence != native.kOne:
        return "any"
    if type == Type.Boolean:
        return "boolean"
    return "string" if native.is_text(type) else "number" if native.is_numeric(type) else "any"


cdef tuple details_of(const Expr* expr, bint is_dialect):
    """What tells an operation from others with the same op and operands."""
    if expr.op == Op.Arithmetic:
        return (decoded(expr.value.text()),)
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

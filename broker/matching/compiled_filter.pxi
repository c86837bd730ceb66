# A filter on its way into an engine.

from broker.limits import DEFAULT_LIMITS

cdef enum:
    FIRST_BLOCK_BYTES = 16 << 10  # Enough for a filter of some 300 characters.


@cython.final
cdef class CompiledFilter:
    """A filter that any engine can add or plan, any number of times. Raises FilterError."""

    cdef Arena* arena
    cdef Prefixes prefixes
    cdef matching.CompiledFilter native
    cdef readonly object source, namespaces
    cdef readonly bint ordered

    def __cinit__(
        self, xpath, namespaces=None, bint ordered=False, language=None, limits=DEFAULT_LIMITS
    ):
        cdef matching.FilterSource source
        self.source, self.namespaces, self.ordered = xpath, namespaces, ordered
        self.prefixes, self.arena = prefixes_of(namespaces), new Arena(FIRST_BLOCK_BYTES)
        source.scope, source.options = &self.prefixes.scope, options_of(limits, language, False)
        source.text, source.is_ordered = text_of_filter(xpath), ordered
        self.native = matching.compile_filter(source, self.arena[0], self.arena[0])

    def __dealloc__(self):
        del self.arena

    @property
    def language(self):
        return name_of_language(self.native.expression.language)

    @property
    def reads_record(self):
        return bool(self.native.expression.expr.flags & native.kUsesRecord)

    @property
    def has_branches(self):
        """Whether it is ordered, and has elements that must follow one another."""
        cdef size_t at
        for at in range(self.native.rows.size):
            if self.native.rows.items[at].parent > 1:
                return True
        return False

    @property
    def size(self):
        """The bytes that it holds."""
        return self.arena.capacity()

    def tree(self):
        return TreeMaker(self.source, self.language).expr(self.native.expression.written)

    def condition(self):
        """Its truth with no regard to order, as `Expression.condition` gives it."""
        cdef Arena arena
        return tuple_of(native.condition_of(self.native.expression.expr, True, arena))


@cython.final
cdef class Setting:
    """All that `Engine.add_all` needs to know of a filter but its text.

    If it is not valid, each filter that has it is refused.
    """

    cdef Prefixes prefixes
    cdef NewFilter filter

    def __cinit__(self, namespaces, bint ordered, language, limits, uint32_t owner):
        self.filter.source.is_ordered = ordered
        self.filter.source.scope = NULL
        self.filter.owner, self.filter.subscriber = owner, -1
        try:
            self.filter.source.options = options_of(limits, language, False)
            self.prefixes = prefixes_of(namespaces)
        except FilterError:
            return
        self.filter.source.scope = &self.prefixes.scope

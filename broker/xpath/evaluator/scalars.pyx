"""Numbers and strings. Conversions are operations too, so each operand has a known type."""

from libc.math cimport INFINITY, NAN, ceil, copysign, floor, fmax, fmin, fmod, isnan

from broker.xpath.evaluator.context cimport Memo, memo_of, number_of, spend, value_of
from broker.xpath.evaluator.program cimport (
    AFTER, BEFORE, BIT, CEILING, CONCAT, COUNT, DIGITS, FLOOR, FOLD, GREATEST, LAST, LEAST, LENGTH,
    LITERAL, LOCAL_NAME, MEAN, NAME, NAMESPACE_URI, NUMBER, ONCE, POSITION, READ, STRICT, SUBSTRING,
    SUM, TRUTH, VALUE, VIEW, after, argument_of, code_of, number_in, text_in,
)
from broker.xpath.evaluator.strings cimport length_of, substring, translate
from broker.xml.tape cimport Name, Span
from broker.xpath.functions.values cimport find, read_as, text_at, write_number, write_view


cdef class Scalars(Selections):
    cdef int begin(self, Op program, bint reads_namespaces) except -1 nogil:
        if not self.made.empty():
            self.made.clear()
        return Selections.begin(self, program, reads_namespaces)

    cdef int number(self, Op op, uint32_t node, double* out) except -1 nogil:
        cdef uint32_t code = code_of(op)
        cdef Memo* memo
        if spend(self, 1):
            out[0] = NAN
        elif code == NUMBER:
            out[0] = number_in(op, 0)
        elif code == POSITION or code == LAST:
            out[0] = self.position if code == POSITION else self.last
        elif code == BIT:
            out[0] = self.holds(op + 1, node)
        elif code == READ or code == LENGTH:
            measure(self, op, node, out)
        elif code == FOLD:
            calculate(self, op, node, out)
        elif code in (COUNT, SUM, MEAN, LEAST, GREATEST):
            aggregate(self, op, node, out)
        elif code == ONCE:
            memo = memo_of(self, op)
            if memo.run != self.run:
                self.number(op + 1, 0, &memo.number)
                memo.run = self.run
            out[0] = memo.number
        else:
            self.number(op + 1, node, out)
            out[0] = whole(code, out[0])
        return 0

    cdef int string(self, Op op, uint32_t node, Text* out) except -1 nogil:
        cdef uint32_t code = code_of(op)
        out[0] = text_at(b"", 0)
        if spend(self, 1):
            return 0
        if code == LITERAL:
            out[0] = text_in(op)
        elif code in (VALUE, LOCAL_NAME, NAMESPACE_URI, NAME):
            describe_first(self, op, node, out)
        elif code == TRUTH:
            out[0] = text_at(b"true", 4) if self.holds(op + 1, node) else text_at(b"false", 5)
        elif code in (SUBSTRING, BEFORE, AFTER):
            cut(self, op, node, out)
        else:
            make(self, op, node, out)
        return 0


cdef inline double rounded(double number) noexcept nogil:
    cdef double below = floor(number)
    return copysign(below + (number - below >= 0.5), number)


cdef inline double whole(uint32_t code, double number) noexcept nogil:
    if code == FLOOR:
        return floor(number)
    return ceil(number) if code == CEILING else rounded(number)


cdef int measure(Scalars self, Op op, uint32_t node, double* out) except -1 nogil:
    cdef size_t mark = self.made.size()
    cdef Text text
    self.string(op + 1, node, &text)
    out[0] = read_as(argument_of(op), text) if code_of(op) == READ else length_of(text)
    self.fuel -= text.size // 4
    self.made.resize(mark)
    return 0


cdef int calculate(Scalars self, Op op, uint32_t node, double* out) except -1 nogil:
    cdef Op term = after(op + 1)
    cdef double total = 0, operand = 0
    cdef char sign
    self.number(op + 1, node, &total)
    while term < after(op):
        self.number(term + 1, node, &operand)
        sign = (<const char*>b"+-*/%")[argument_of(term)]
        if sign == c'+':
            total += operand
        elif sign == c'-':
            total -= operand
        elif sign == c'*':
            total *= operand
        else:
            total = total / operand if sign == c'/' else fmod(total, operand)
        term = after(term)
    out[0] = total
    return 0


cdef int aggregate(Scalars self, Op op, uint32_t node, double* out) except -1 nogil:
    cdef uint32_t code = code_of(op)
    cdef size_t base = self.stack.size(), i
    cdef double number = 0, total = NAN if code == LEAST or code == GREATEST else 0
    self.select(op + 1, node)
    if code == COUNT:
        total = self.stack.size() - base
    else:
        for i in range(base, self.stack.size()):
            number_of(self, self.stack[i], &number)
            if spend(self, 1):
                break
            if code == SUM or code == MEAN:
                total += number
            elif argument_of(op) & STRICT and isnan(number):
                total = NAN
                break
            else:
                total = fmin(total, number) if code == LEAST else fmax(total, number)
    out[0] = total / (self.stack.size() - base) if code == MEAN else total
    self.stack.resize(base)
    return 0


cdef inline Text spelling(Scalars self, Span span) noexcept nogil:
    return text_at(self.tape.name_text + span.start, span.length)


cdef int describe_first(Scalars self, Op op, uint32_t node, Text* out) except -1 nogil:
    cdef uint32_t code = code_of(op)
    cdef size_t base = self.stack.size()
    self.select(op + 1, node)
    if self.stack.size() == base:
        return 0
    node = self.stack[base]
    self.stack.resize(base)
    cdef Name* name = &self.tape.names[self.nodes[node].name]
    cdef string qualified
    if code == VALUE:
        out[0] = value_of(self, node)
    elif code == NAME and name.prefix.length:
        qualified.append(spelling(self, name.prefix).data, name.prefix.length).push_back(c':')
        qualified.append(spelling(self, name.local).data, name.local.length)
        keep(self, qualified, out)
    else:
        out[0] = spelling(self, name.uri if code == NAMESPACE_URI else name.local)
    return 0


cdef int cut(Scalars self, Op op, uint32_t node, Text* out) except -1 nogil:
    cdef Op second = after(op + 1)
    cdef Text text, part
    cdef double first = 0, length = 0, stop = INFINITY
    cdef const char* found
    self.string(op + 1, node, &text)
    self.fuel -= text.size // 4
    if code_of(op) == SUBSTRING:
        self.number(second, node, &first)
        if after(second) < after(op):
            self.number(after(second), node, &length)
            stop = rounded(first) + rounded(length)
        out[0] = substring(text, rounded(first), stop)
        return 0
    self.string(second, node, &part)
    found = find(text, part)
    if found and code_of(op) == BEFORE:
        out[0] = text_at(text.data, found - text.data)
    elif found:
        out[0] = text_at(found + part.size, text.data + text.size - found - part.size)
    return 0


cdef int make(Scalars self, Op op, uint32_t node, Text* out) except -1 nogil:
    cdef uint32_t code = code_of(op)
    cdef size_t mark = self.made.size()
    cdef Op part = op + 1
    cdef string result
    cdef Text text, old, new
    cdef double number = 0
    if code == DIGITS:
        self.number(part, node, &number)
        self.fuel -= 100
        write_number(number, result)
    elif code == CONCAT:
        while part < after(op) and has_room(self, result.size()):
            self.string(part, node, &text)
            self.fuel -= text.size // 8
            result.append(text.data, text.size)
            self.made.resize(mark)
            part = after(part)
    else:
        self.string(part, node, &text)
        self.fuel -= text.size
        if code == VIEW:
            write_view(argument_of(op), text, result)
        else:
            self.string(after(part), node, &old)
            self.string(after(after(part)), node, &new)
            self.fuel -= old.size + 50
            translate(text, old, new, result)
    self.made.resize(mark)
    return keep(self, result, out)


cdef bint has_room(Scalars self, size_t more) noexcept nogil:
    cdef size_t i
    for i in range(self.made.size()):
        more += self.made[i].size()
    if more > self.memory:
        self.give_up()
    return not self.spent


cdef int keep(Scalars self, string& result, Text* out) except -1 nogil:
    if has_room(self, result.size()):
        self.made.resize(self.made.size() + 1)
        self.made.back().swap(result)
        out[0] = text_at(self.made.back().data(), self.made.back().size())
    return 0

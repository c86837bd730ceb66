"""XPath 1.0, with the additions from 2.0, to a checked syntax tree.

Recursive descent over operands and an operator stack between them. XPath's rule for telling the
operator `div` from an element called div falls out of that: a name after an operand is an operator.
"""

import difflib
from collections.abc import Mapping
from typing import NoReturn, cast

from broker.errors import FilterError
from broker.limits import DEFAULT_LIMITS, Limits
from broker.xpath.functions.signatures import FUNCTIONS, Signature, checked_call, unknown_function
from broker.xpath.functions.values import number_of
from broker.xpath.syntax.errors import complaint
from broker.xpath.syntax.namespaces import scope_of
from broker.xpath.syntax.tokens import END, is_name_test, position, tokenize
from broker.xpath.syntax.tree import (
    ANY_NODE,
    And,
    Arithmetic,
    Compare,
    Expr,
    Filtered,
    Kind,
    NodeTest,
    Number,
    Or,
    Path,
    Sequence,
    Step,
    String,
    Union,
)

AXES = (
    *("child", "attribute", "self", "descendant", "descendant-or-self", "parent", "ancestor"),
    *("ancestor-or-self", "following-sibling", "preceding-sibling", "following", "preceding"),
    "namespace",
)
_NODE_TYPES = ("text", "node", "comment", "processing-instruction")
_PRECEDENCE = {"or": 1, "and": 2, "=": 3, "!=": 3, "<": 4, "<=": 4, ">": 4, ">=": 4}
_PRECEDENCE |= {"+": 5, "-": 5, "*": 6, "div": 6, "mod": 6}
_SELF = Step("self", ANY_NODE)
_PARENT = Step("parent", ANY_NODE)
_ANY_DEPTH = Step("descendant-or-self", ANY_NODE)
_COMPARED_ONLY = {
    "date": "a date can only be compared with another: xs:date(@due) < xs:date('2031-01-01')",
    "sequence": "a list is only compared with a value, by = or !=: @code = ('A', 'B')",
}
_XS = "http://www.w3.org/2001/XMLSchema"


def parse(
    text: str,
    namespaces: Mapping[str, str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    functions: Mapping[str, Signature] = FUNCTIONS,
) -> Expr:
    """Raises FilterError for anything that could not be evaluated."""
    if not isinstance(text, str):
        raise FilterError(f"a filter is a string, not {type(text).__name__}")
    try:
        size = len(text) if text.isascii() else len(text.encode())
    except UnicodeEncodeError as error:
        raise FilterError("a lone surrogate is no character", error.start) from None
    if size > limits.filter_bytes:
        raise FilterError(
            f"the filter's size, {size:,} bytes, is past the limit of {limits.filter_bytes:,} "
            "(filter_bytes)"
        )
    return _Parser(text, namespaces, limits.filter_nesting, functions).whole()


class _Parser:
    def __init__(
        self,
        text: str,
        namespaces: Mapping[str, str] | None,
        max_depth: int,
        functions: Mapping[str, Signature],
    ) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.scope = scope_of(namespaces)
        self.known = self.scope.known
        self.functions = functions
        self.max_depth = max_depth
        self.at = 0
        self.depth = 0

    def whole(self) -> Expr:
        if self.tokens[0] == END:
            self.fail("the filter is empty: write /* to match every message", 0)
        expr = self.plain(self.expression())
        if self.tokens[self.at] != END:
            self.unexpected("an operator or the end")
        return expr

    def fail(self, reason: str, at: int) -> NoReturn:
        raise FilterError(reason, position(self.text, at)) from None

    def unexpected(self, expected: str) -> NoReturn:
        self.fail(complaint(self.tokens[self.at], expected), self.at)

    def open(self) -> None:
        """Step over a bracket."""
        self.deepen()
        self.at += 1

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > self.max_depth:
            self.fail(
                f"the filter's nesting is past the limit of {self.max_depth} (filter_nesting)",
                self.at,
            )

    def close(self, bracket: str) -> None:
        if self.tokens[self.at] != bracket:
            self.unexpected(bracket)
        self.depth -= 1
        self.at += 1

    def plain(self, expr: Expr) -> Expr:
        if expr.type in _COMPARED_ONLY:
            self.fail(_COMPARED_ONLY[expr.type], expr.at)
        return expr

    def nodes(self, expr: Expr, user: str) -> Expr:
        if expr.type != "node-set":
            mend = ": write or between conditions" if user == "|" else ""
            self.fail(f"{user} needs a path, not a {expr.type}{mend}", expr.at)
        return expr

    def expression(self) -> Expr:
        tokens = self.tokens
        expr = self.operand()
        if tokens[self.at] not in _PRECEDENCE:
            return expr
        depth = self.depth
        # Each open run of operators of one precedence: (precedence, their indexes, left operands).
        runs: list[tuple[int, list[int], list[Expr]]] = []
        while True:
            precedence = _PRECEDENCE.get(tokens[self.at], 0)
            while runs and runs[-1][0] > precedence:
                level, operators, parts = runs.pop()
                parts.append(expr)
                expr = self.combine(level, operators, parts)
            if not precedence:
                self.depth = depth
                return expr
            if runs and runs[-1][0] == precedence:
                runs[-1][1].append(self.at)
                runs[-1][2].append(expr)
                if precedence in (3, 4):
                    self.deepen()
            else:
                runs.append((precedence, [self.at], [expr]))
            self.at += 1
            expr = self.operand()

    def combine(self, precedence: int, operators: list[int], parts: list[Expr]) -> Expr:
        if precedence in (3, 4):
            expr = parts[0]
            for index, at in enumerate(operators, 1):
                expr = self.comparison(expr, parts[index], at)
            return expr
        plain = tuple([self.plain(part) for part in parts])
        if precedence < 3:
            return (Or if precedence == 1 else And)(plain, operators[0])
        return Arithmetic(tuple(self.tokens[at] for at in operators), plain, operators[0])

    def comparison(self, left: Expr, right: Expr, at: int) -> Compare:
        if left.type == "date" or right.type == "date":
            for side in (left, right):
                if side.type not in ("date", "string", "node-set"):
                    self.fail(_COMPARED_ONLY["date"], side.at)
        elif isinstance(right, Sequence):
            self.check_list(right, left, at)
        elif isinstance(left, Sequence):
            self.check_list(left, right, at)
        return Compare(self.tokens[at], left, right, at)

    def check_list(self, constants: Sequence, other: Expr, at: int) -> None:
        if self.tokens[at] not in ("=", "!=") or other.type in ("sequence", "boolean"):
            self.fail(_COMPARED_ONLY["sequence"], at)
        if other.type == "string" and len({part.type for part in constants.parts}) > 1:
            self.fail("a string is compared with a list of strings or of numbers, not both", at)

    def operand(self) -> Expr:
        tokens, at = self.tokens, self.at
        while tokens[self.at] == "-":
            self.at += 1
        signs = self.at - at
        expr = self.path()
        if tokens[self.at] == "|":
            parts = [self.nodes(expr, "|")]
            while tokens[self.at] == "|":
                self.at += 1
                parts.append(self.nodes(self.path(), "|"))
            expr = Union(tuple(parts), expr.at)
        if not signs:
            return expr
        sign = -1.0 if signs % 2 else 1.0
        if isinstance(expr, Number):
            return Number(sign * expr.value, expr.at)
        return Arithmetic(("*",), (Number(sign, at), self.plain(expr)), at)

    def path(self) -> Expr:
        tokens, at = self.tokens, self.at
        token = tokens[at]
        if token == "/" or token == "//":
            following = tokens[at + 1]
            if token == "/" and not (following in ("@", ".", "..") or is_name_test(following)):
                self.at += 1
                return Path((), True, None, at)
            return Path(self.steps([]), True, None, at)
        expr = self.primary()
        if expr is None:
            return Path(self.steps([self.step("a path or a value")]), False, None, at)
        if tokens[self.at] == "[":
            expr = Filtered(self.nodes(expr, "a predicate"), self.predicates(), at)
        if tokens[self.at] in ("/", "//"):
            mend = "/ (for division, write div)" if expr.type == "number" else "/"
            expr = Path(self.steps([]), False, self.nodes(expr, mend), at)
        return expr

    def primary(self) -> Expr | None:
        at = self.at
        token = self.tokens[at]
        first = token[:1]
        if first in ("'", '"') and len(token) > 1:
            self.at += 1
            return String(token[1:-1], at)
        if "0" <= first <= "9" or (first == "." and token[1:2].isdigit()):
            self.at += 1
            return Number(number_of(token), at)
        if token == "(":
            return self.group()
        if self.tokens[at + 1] == "(" and token not in _NODE_TYPES and is_name_test(token):
            return self.call()
        return None

    def arguments(self) -> list[Expr]:
        self.open()
        parts = [] if self.tokens[self.at] == ")" else [self.expression()]
        while self.tokens[self.at] == ",":
            self.at += 1
            parts.append(self.expression())
        self.close(")")
        return parts

    def group(self) -> Expr:
        at = self.at
        parts = self.arguments()
        if len(parts) == 1:
            return parts[0]
        constants = tuple(part for part in parts if isinstance(part, (String, Number)))
        if not parts or len(constants) < len(parts):
            self.fail("a list holds strings in quotes or numbers: ('A', 'B')", at)
        return Sequence(constants, at)

    def call(self) -> Expr:
        at = self.at
        name = self.tokens[at]
        prefix, _, local = name.rpartition(":")
        if prefix and self.scope.uris.get(prefix) == _XS:
            name = f"xs:{local}"
        if name not in self.functions:
            self.fail(unknown_function(name), at)
        self.at += 1
        args = tuple([self.plain(arg) for arg in self.arguments()])
        try:
            return checked_call(name, args, self.functions[name], at)
        except ValueError as error:
            self.fail(str(error), at)

    def steps(self, steps: list[Step]) -> tuple[Step, ...]:
        tokens, at = self.tokens, self.at
        while (slash := tokens[at]) == "/" or slash == "//":
            if slash == "//":
                steps.append(_ANY_DEPTH)
            step = self.known.get(tokens[at + 1])
            if step is None or tokens[at + 2] in ("[", "(", "::"):
                self.at = at + 1
                step = self.step("a name")
                at = self.at
            else:
                at += 2
            steps.append(step)
        self.at = at
        return tuple(steps)

    def step(self, expected: str) -> Step:
        tokens, at = self.tokens, self.at
        token = tokens[at]
        step = self.known.get(token)
        if step is not None and tokens[at + 1] not in ("(", "::"):
            self.at += 1
        elif token == "." or token == "..":
            self.at += 1
            step = _SELF if token == "." else _PARENT
        elif token == "@":
            self.at += 1
            step = self.attribute()
        elif tokens[at + 1] == "::":
            axis = self.axis()
            step = Step(axis, self.node_test(axis, "a name"))
        else:
            step = Step("child", self.node_test("child", expected))
            if step.test.kind == "element":
                self.scope.remember(token, step)
        if tokens[self.at] == "[":
            return Step(step.axis, step.test, self.predicates())
        return step

    def attribute(self) -> Step:
        name = "@" + self.tokens[self.at]
        step = self.known.get(name)
        if step is not None and self.tokens[self.at + 1] != "(":
            self.at += 1
            return step
        step = Step("attribute", self.node_test("attribute", "an attribute's name"))
        if step.test.kind == "attribute":
            self.scope.remember(name, step)
        return step

    def axis(self) -> str:
        axis = self.tokens[self.at]
        if axis not in AXES:
            (nearest,) = difflib.get_close_matches(axis[:40].lower(), AXES, n=1, cutoff=0)
            self.fail(f"unknown axis {axis[:40]}: the nearest is {nearest}", self.at)
        self.at += 2
        return axis

    def node_test(self, axis: str, expected: str) -> NodeTest:
        at = self.at
        token = self.tokens[at]
        if token == "(":
            self.fail("a step in brackets belongs to XPath 2.0: write a/b | a/c for a/(b|c)", at)
        if not is_name_test(token):
            self.unexpected(expected)
        self.at += 1
        if self.tokens[self.at] == "(":
            return self.node_type(token)
        try:
            kind = axis if axis in ("attribute", "namespace") else "element"
            return self.scope.test(token, cast(Kind, kind))
        except ValueError as error:
            self.fail(str(error), at)

    def node_type(self, name: str) -> NodeTest:
        if name not in _NODE_TYPES:
            reason = f"a function cannot be a step: write {name}(a/b) for a/b/{name}()"
            self.fail(reason if name in self.functions else unknown_function(name), self.at - 1)
        self.at += 1
        token, target = self.tokens[self.at], None
        if name == "processing-instruction" and len(token) > 1 and token[0] in "'\"":
            target = token[1:-1]
            self.at += 1
        if self.tokens[self.at] != ")":
            self.unexpected(f"), as {name}() takes no such argument")
        self.at += 1
        return NodeTest(cast(Kind, name), None, target)

    def predicates(self) -> tuple[Expr, ...]:
        predicates = []
        while self.tokens[self.at] == "[":
            self.open()
            predicates.append(self.plain(self.expression()))
            self.close("]")
        return tuple(predicates)

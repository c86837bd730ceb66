"""What is valid in a filter but seldom meant. Each warning has a place and a correction."""

import html
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from math import isnan
from typing import Protocol

from broker.xpath.functions.values import string_of
from broker.xpath.lint.contradictions import (
    MIRRORED,
    Finding,
    as_number,
    conflicts,
    constants_relate,
    dead_end,
    impossible_call,
    impossible_comparison,
    never,
    quoted,
    single_value_test,
)
from broker.xpath.lint.exact_forms import exact_forms, is_date_time, is_long_integer, may_be_inexact
from broker.xpath.syntax.tree import (
    And,
    Arithmetic,
    Call,
    Compare,
    Constant,
    Expr,
    Filtered,
    Number,
    Or,
    Other,
    Path,
    Sequence,
    String,
    is_positional,
    operands,
)

MOST_WARNINGS = 8
_STRING_TESTS = ("contains", "starts-with", "ends-with", "substring-before", "substring-after")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_DATE_WORD = re.compile(
    r"\w*(?<!candi)(?<!man)date|dt|tm|datetime|timestamp|time|due|day|at|on|when|since|until|dob"
    r"|deadline|expir\w+|born|birthday|created|modified|updated|issued|published|shipped|placed"
    r"|delivered|received|sent"
)
_QUANTITY_WORD = re.compile(r"year|yr|amount|amt|total|sum|count|qty|bytes|ms|response|transit")
_LOCAL_DATE = re.compile(r"\d\d?[-./]\d\d?[-./]\d{4}\b")
_DECORATED_NUMBER = re.compile(r"[-+$€£]? ?\d+([, ]\d+)*(\.\d+)?(,\d+)? ?[%$€£]?")
_WILDCARD = re.compile(r"([*%]?)(\w[\w .-]*)([*%]?)")
_UNEQUAL_TO_A_LIST = "!= holds if any one of the list differs: write not(... = (...))"
_TEXT_BESIDE_A_NUMBER = (
    "eq, lt and their kin take a node's value as text, so beside a number they are an error: "
    "write xs:decimal(...) around the path, or use = and <"
)
_INEXACT = {
    "rounding": "amounts are calculated in binary, where 10.10 + 20.20 is not 30.30",
    "long integer": "this number has more digits than a double's precision, so others equal it too",
    "zone": "this date and time is compared as text, which ignores time zones",
}
_REFERENCE = re.compile(r"&(amp|lt|gt|quot|apos|#\d{1,7}|#x[0-9a-fA-F]{1,6});")


class Written(Protocol):
    """A compiled text."""

    @property
    def source(self) -> object: ...
    @property
    def language(self) -> str: ...
    def tree(self) -> Expr: ...


def warnings(expression: Written, namespaces: Mapping[str, str] | None) -> list[str]:
    review = _Review(str(expression.source), namespaces)
    find = review.findings if expression.language == "1.0" else review.findings_in_xpath31
    findings = set(islice(find(expression.tree()), MOST_WARNINGS))
    return [f"{text} (at character {at + 1})" for at, text in sorted(findings)]


class _Review:
    def __init__(self, xpath: str, namespaces: Mapping[str, str] | None) -> None:
        self.xpath, self.namespaces = xpath, namespaces

    def findings_in_xpath31(self, whole: Expr) -> Iterator[Finding]:
        pending = [whole]
        while pending:
            match expr := pending.pop():
                case Path(steps):
                    if reason := dead_end(expr, at_document=expr is whole):
                        yield expr.at, f"this path can never match: {reason}"
                    pending += [predicate for step in steps for predicate in step.predicates]
                case Filtered(_, predicates):
                    pending += predicates
                case String():
                    yield from _escaped(expr)
                case Compare("!=", _, Sequence()):
                    yield expr.at, _UNEQUAL_TO_A_LIST
                case Other("value-comparison", (Path(), Number()) | (Number(), Path())):
                    yield expr.at, _TEXT_BESIDE_A_NUMBER
            pending += operands(expr)

    def findings(self, whole: Expr) -> Iterator[Finding]:
        yield from _constant_condition(whole)
        # Each expression, and whether its context is the document node.
        pending = [(whole, True)]
        while pending:
            expr, at_document = pending.pop()
            # A bulk call comes here for each filter, so the usual nodes take the least work.
            if type(expr) is Path:
                if reason := dead_end(expr, at_document):
                    yield expr.at, f"this path can never match: {reason}"
                for step in expr.steps:
                    if step.predicates:
                        yield from _predicates(step.predicates)
                        pending += [(predicate, False) for predicate in step.predicates]
                if expr.source is not None:
                    pending.append((expr.source, at_document))
            elif type(expr) is Compare:
                if may_be_inexact(expr.left) or may_be_inexact(expr.right):
                    yield from self.inexact(expr)
                yield from self.comparison(expr)
                pending += (expr.left, at_document), (expr.right, at_document)
            elif type(expr) is String:
                if "&" in expr.value:
                    yield from _escaped(expr)
            elif type(expr) is not Number:
                if isinstance(expr, Call):
                    yield from self.call(expr)
                elif isinstance(expr, (And, Or)):
                    yield from _junction(expr)
                elif isinstance(expr, Filtered):
                    yield from _predicates(expr.predicates)
                    pending += [(predicate, False) for predicate in expr.predicates]
                pending += [(operand, at_document) for operand in operands(expr)]

    def comparison(self, compare: Compare) -> Iterator[Finding]:
        op, left, right = compare.op, compare.left, compare.right
        if type(left) is not Path and (isinstance(left, Constant) or _is_truth_value(left)):
            op, left, right = MIRRORED[op], right, left
        if isinstance(right, Constant):
            if text := self.against_constant(op, left, right):
                yield right.at, text
        elif isinstance(right, Call) and _is_truth_value(right):
            if left.type in ("node-set", "string"):
                yield right.at, _flag(op, right.name)
        elif isinstance(right, Arithmetic):
            yield from self.unquoted_digits(right)
        elif isinstance(right, Sequence) and op == "!=":
            yield compare.at, _UNEQUAL_TO_A_LIST
        elif op in ("=", "!=") and left.type in ("node-set", "string"):
            yield from self.unquoted_word(right)

    def against_constant(self, op: str, left: Expr, right: Constant) -> str | None:
        if type(left) is not Path and (reason := _against_computed(op, left, right)):
            return reason
        year = as_number(right)
        if 1900 <= year <= 2199 and year.is_integer() and _is_named_like_a_date(left):
            return _bare_year(op, int(year))
        if not isinstance(right, String):
            return None
        if op in ("=", "!="):
            return _wildcard(right.value)
        return _ordered_as_text(right.value) if isnan(year) else None

    def call(self, call: Call) -> Iterator[Finding]:
        if reason := impossible_call(call):
            yield call.args[-1].at, never(reason)
        if call.name not in _STRING_TESTS:
            return
        whole, part = call.args
        if isinstance(part, Number):
            written, read = part.digits, string_of(abs(part.value))
            if written != read:
                text = f"{call.name}() reads this number as {quoted(read)}"
                yield part.at, f"{text}: write {quoted(written)} in quotes"
        elif not isinstance(whole, String):
            yield from self.unquoted_word(part)
        elif isinstance(part, String):
            yield whole.at, f"both arguments of {call.name}() are text: write a path without quotes"

    def unquoted_word(self, expr: Expr) -> Iterator[Finding]:
        if not isinstance(expr, Path) or expr.absolute or expr.source or len(expr.steps) != 1:
            return
        step = expr.steps[0]
        if step.test.kind == "element" and not step.predicates:
            word = step.test.local
            if word and self.xpath.startswith(word, expr.at):
                fix = f"write {quoted(word)} in quotes for the text, or ./{word} for the element"
                yield expr.at, f"without quotes, {word} names a child element: {fix}"

    def unquoted_digits(self, expr: Arithmetic) -> Iterator[Finding]:
        """A date or a telephone number, which reads as a subtraction."""
        numbers = [part.digits for part in expr.parts if isinstance(part, Number)]
        if set(expr.ops) == {"-"} and len(numbers) == len(expr.parts):
            written = "-".join(numbers)
            if written in self.xpath:
                text = f"without quotes, this is a subtraction: write {quoted(written)} in quotes"
                yield expr.parts[0].at, text

    def inexact(self, compare: Compare) -> Iterator[Finding]:
        sides, is_equality = (compare.left, compare.right), compare.op in ("=", "!=")
        constant = next(
            (each for each in sides if is_long_integer(each) or is_date_time(each)), None
        )
        for each in (part for side in sides if isinstance(side, Sequence) for part in side.parts):
            if isinstance(each, Number) and is_long_integer(each):
                yield each.at, f"{_INEXACT['long integer']}: write {quoted(each.digits)} in quotes"
        if not (constant or is_equality):
            return
        for cause, form in exact_forms(compare, self.namespaces):
            text = f"{_INEXACT[cause]}: write {form}"
            if cause == "long integer" and is_equality and isinstance(constant, Number):
                text += f", with the language 3.1, or else {quoted(constant.digits)} in quotes"
            elif cause != "zone":
                text += ", with the language 3.1"
            yield (constant or compare).at, text


def _against_computed(op: str, left: Expr, right: Constant) -> str | None:
    if isinstance(left, Constant):
        verdict = "always holds" if constants_relate(op, left, right) else "can never hold"
        return f"this {verdict}, as both sides are constants: write a path without quotes"
    if isinstance(left, Compare):
        return "comparisons do not chain: write 1 < x and x < 5, not 1 < x < 5"
    if left.type == "boolean" and isinstance(right, String) and right.value == "false":
        return "any text counts as true beside a condition, 'false' too: write not(...)"
    if isinstance(left, Call) and (reason := impossible_comparison(op, left, right)):
        return never(reason)
    return None


def _predicates(predicates: tuple[Expr, ...]) -> Iterator[Finding]:
    for predicate in predicates:
        if not isinstance(predicate, Number):
            yield from _constant_condition(predicate)
        elif predicate.value < 1 or not predicate.value.is_integer():
            yield predicate.at, never("positions count from [1] to [last()]")
    if len(predicates) > 1:
        # A position is counted anew in each predicate, so only tests of the node itself combine.
        conditions = [part for each in predicates for part in _conditions(each)]
        yield from conflicts([each for each in conditions if not is_positional(each)])


def _conditions(expr: Expr) -> tuple[Expr, ...]:
    return expr.parts if isinstance(expr, And) else (expr,)


def _junction(expr: And | Or) -> Iterator[Finding]:
    for part in expr.parts:
        if type(part) is not Compare:
            yield from _constant_condition(part)
    if isinstance(expr, And):
        yield from conflicts(expr.parts)
        return
    excluded: dict[object, object] = {}
    for test in filter(None, map(single_value_test, expr.parts)):
        subject, op, constant = test
        if op == "!=" and excluded.setdefault((subject, constant.type), constant) != constant:
            yield constant.at, "every value differs from one of these two: write and, not or"


def _constant_condition(expr: Expr) -> Iterator[Finding]:
    if isinstance(expr, Constant):
        verdict = "always holds" if expr.value else "can never hold"
        fix = "compare it, as in x = 'a' or x = 'b', or leave out the quotes of a path"
        yield expr.at, f"a constant as a condition {verdict}: {fix}"
    elif isinstance(expr, Call) and expr.name == "false":
        yield expr.at, never("false() is false for every message")


def _is_truth_value(expr: Expr) -> bool:
    return isinstance(expr, Call) and expr.name in ("true", "false")


def _flag(op: str, value: str) -> str:
    return (
        f"comparing with {value}() asks only whether the node exists, whatever it says: "
        f"write {op} '{value}' to test its text, or use the language 3.1, which reads it as meant"
    )


def _is_named_like_a_date(expr: Expr) -> bool:
    if not isinstance(expr, Path):
        return False
    names = [step.test.local for step in expr.steps if step.test.local]
    words = [word.lower() for word in _WORD.findall(names[-1][-60:])] if names else []
    return any(map(_DATE_WORD.fullmatch, words)) and not any(map(_QUANTITY_WORD.fullmatch, words))


def _bare_year(op: str, year: int) -> str:
    fixes = {
        "=": f"starts-with(..., '{year}')",
        "!=": f"not(starts-with(..., '{year}'))",
        ">": f">= '{year + 1}-01-01'",
        "<=": f"< '{year + 1}-01-01'",
    }
    fix = fixes.get(op, f"{op} '{year}-01-01'")
    return f"a date such as {year}-05-02 does not compare with a bare year: write {fix}"


def _wildcard(text: str) -> str | None:
    if "*" not in text and "%" not in text:
        return None
    pattern = _WILDCARD.fullmatch(text)
    if not pattern or (not pattern[1] and pattern[2][-1] in "0123456789 "):
        return None
    function = "starts-with" if not pattern[1] else "contains" if pattern[3] else "ends-with"
    return f"= knows no wildcards: for a pattern, write {function}(..., {quoted(pattern[2])})"


def _ordered_as_text(text: str) -> str | None:
    if _LOCAL_DATE.match(text):
        return "this date is compared as text, which orders only dates written like '2031-05-02'"
    if _DECORATED_NUMBER.fullmatch(text):
        return f"{quoted(text)} is no number, so it is compared as text: write one like 1234.5"
    return None


def _escaped(string: String) -> Iterator[Finding]:
    if "&" in string.value and (reference := _REFERENCE.search(string.value)):
        fix = f"write the character itself, {html.unescape(reference[0])}"
        yield string.at, f"a filter is not XML, so {reference[0]} is not unescaped: {fix}"

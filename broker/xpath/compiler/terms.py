"""Terms: a program's operations as nested tuples, `(name, argument?, immediates..., operands...)`.

program.pxd lists the operations. The constructors here simplify as they build.
"""

import math
from collections.abc import Iterable
from typing import Any

from broker.xpath.functions.values import READINGS, RELATIONS
from broker.xpath.syntax.parser import AXES

Term = tuple[Any, ...]

TRUE: Term = ("true",)
FALSE: Term = ("false",)
HERE: Term = ("here",)
ROOT: Term = ("root",)

PLAIN = frozenset({"text-test", "range", "true", "false"})
STEP_AXES = (*AXES, "whole")
WHOLE = STEP_AXES.index("whole")
STRICT = OF_TEXT = 16
OF_NUMBER = 32
AS_NUMBER = READINGS["number"]

# A chain of conditions is as deep as its path is long, and is compiled and run by recursion.
LONGEST_CHAIN = 40
# In characters. The machine's trie spends a node on each byte, and counts its depth in one.
LONGEST_WORD = 60


def all_of(terms: Iterable[Term]) -> Term:
    parts: list[Term] = []
    for term in terms:
        if term[0] == "and":
            parts += term[1:]
        elif term is FALSE:
            return FALSE
        elif term[0] == "range" and parts and parts[-1][:2] == term[:2]:
            _, reading, low, high = parts.pop()
            if (both := within(reading, max(low, term[2]), min(high, term[3]))) is FALSE:
                return FALSE
            parts.append(both)
        elif term is not TRUE:
            parts.append(term)
    return parts[0] if len(parts) == 1 else ("and", *parts) if parts else TRUE


def any_of(terms: Iterable[Term]) -> Term:
    parts: list[Term] = []
    for term in terms:
        if term[0] == "or":
            parts += term[1:]
        elif term is TRUE:
            return TRUE
        elif term is not FALSE:
            parts.append(term)
    return parts[0] if len(parts) == 1 else ("or", *parts) if parts else FALSE


def negated(term: Term) -> Term:
    if term[0] == "not":
        inner: Term = term[1]
        return inner
    return FALSE if term is TRUE else TRUE if term is FALSE else ("not", term)


def deep(term: Term) -> Term:
    return term if term is TRUE or term is FALSE or term[0] == "deep" else ("deep", term)


def once(term: Term) -> Term:
    return term if term is TRUE or term is FALSE or term[0] == "once" else ("once", term)


def needs_no_hints(term: Term) -> bool:
    """Whether triggers can be read off the term as it stands."""
    while (name := term[0]) in ("child", "self", "deep", "once"):
        term = term[-1]
    if name == "and" or name == "or":
        return all([needs_no_hints(part) for part in term[1:]])
    return name == "not" or name in PLAIN


def within(reading: int, low: float, high: float) -> Term:
    # Adding 0.0 turns -0.0 into 0.0, so that equal ranges are spelt alike.
    return ("range", reading, low + 0.0, high + 0.0) if low <= high else FALSE


def number_test(op: str, number: float, reading: int = AS_NUMBER) -> Term:
    """The context node's value, read as a number, stands in `op` to `number`."""
    if op == "=":
        return within(reading, number, number)
    if op == "!=":
        if reading == AS_NUMBER:
            return negated(within(reading, number, number))
        return any_of([number_test(side, number, reading) for side in "<>"])
    end = math.inf if op[0] == ">" else -math.inf
    if len(op) == 1:
        number = math.nan if number == end else math.nextafter(number, end)
    return within(reading, number, end) if end > 0 else within(reading, end, number)


def text_test(op: str, text: str, view: int = 0) -> Term:
    """`op` is a comparison, or contains, starts-with or ends-with."""
    if op == "!=":
        return ("not", text_test("=", text, view))
    if not text and len(op) > 2:
        return TRUE
    if len(op) > 2 and len(text) > LONGEST_WORD:
        value: Term = ("view", view, ("value", HERE)) if view else ("value", HERE)
        part = text[-LONGEST_WORD:] if op == "ends-with" else text[:LONGEST_WORD]
        whole = ("texts", RELATIONS[op], value, ("literal", text))
        return ("and", text_test(op, part, view), whole)
    return ("text-test", RELATIONS[op] | view << 4, text)


def holds_for_no_text(op: str, text: str) -> bool:
    """What a text test says of the empty string, which stands in for a missing node."""
    return op in ("!=", "<", "<=") if text else op not in ("!=", "<", ">")

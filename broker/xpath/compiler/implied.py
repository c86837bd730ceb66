"""What a filter implies in terms that the XPush machine can hold, so that it can be woken by them.

`a[2]/b = 'x'` cannot hold unless some a/b is 'x'; `price * qty > 100` not unless a price exists.
Each such consequence is placed beside its cause as a hint, which evaluation skips.
"""

from broker.xpath.compiler import terms
from broker.xpath.compiler.terms import FALSE, TRUE, Term, all_of, any_of
from broker.xpath.functions.values import RELATIONS
from broker.xpath.syntax.tree import ANY_NODE, NodeTest

_EQUAL, _UNEQUAL, _GREATER, _AT_LEAST = (RELATIONS[op] for op in ("=", "!=", ">", ">="))
_CONTAINS = RELATIONS["contains"]
# Each arm of a union gets its own copy of the condition, so nested unions would multiply.
_MOST_COPIED = 2000


def with_hints(term: Term) -> Term:
    if terms.needs_no_hints(term):
        return term
    name = term[0]
    if name in ("child", "self"):
        return (name, term[1], with_hints(term[2]))
    if name in ("deep", "once"):
        return (name, with_hints(term[1]))
    if name in ("and", "or"):
        return (all_of if name == "and" else any_of)([with_hints(part) for part in term[1:]])
    implied = _implied(term)
    return term if implied is TRUE else ("and", ("hint", implied), term)


def _implied(term: Term) -> Term:
    match term:
        case (name, *_) if name in terms.PLAIN:
            return term
        case ("child" | "self" as name, test, inner):
            return (name, test, _implied(inner))
        case ("deep", inner):
            return terms.deep(_implied(inner))
        case ("once", inner):
            return terms.once(_implied(inner))
        case ("and" | "or" as name, *parts):
            return (all_of if name == "and" else any_of)([_implied(part) for part in parts])
        case ("later" | "earlier" | "following", test, inner):
            return _somewhere(test, _implied(inner))
        case ("any", nodes, inner):
            return _reached(nodes, _implied(inner))
    return _implied_by_values(term)


def _implied_by_values(term: Term) -> Term:
    match term:
        case ("join", argument, left, right):
            both = _reached(left, TRUE) if argument < terms.OF_TEXT else TRUE
            return all_of([both, _reached(right, TRUE)])
        case ("numbers", relation, left, ("number", bound)) if _excludes_zero(relation, bound):
            return _nonzero(left)
        case ("numbers", relation, left, right) if relation != _UNEQUAL:
            return all_of([_is_number(left), _is_number(right)])
        case ("nonzero", number):
            return _nonzero(number)
        case ("texts", relation, text, ("literal", part)) if part and (
            relation == _EQUAL or relation >= _CONTAINS
        ):
            return _holds_part(text, part)
        case ("matches", pattern, text) if not pattern.search(b"", 1):
            return _holds_part(text, pattern.required)
    return TRUE


def _excludes_zero(relation: int, bound: float) -> bool:
    return (relation == _GREATER and bound >= 0) or (relation in (_EQUAL, _AT_LEAST) and bound > 0)


def _nonzero(number: Term) -> Term:
    match number:
        case ("once", inner):
            return terms.once(_nonzero(inner))
        case ("count" | "sum", nodes):
            return _reached(nodes, TRUE)
        case ("string-length", text):
            return _holds_part(text, "")
    return _is_number(number)


def _is_number(number: Term) -> Term:
    """What it takes for a number not to be NaN."""
    match number:
        case ("once", inner):
            return terms.once(_is_number(inner))
        case ("least" | "greatest", nodes):
            return _reached(nodes, TRUE)
        case ("read", _, text):
            return _holds_part(text, "")
        case ("term", _, inner) | ("floor" | "ceiling" | "round", inner):
            return _is_number(inner)
        case ("fold", *parts):
            return all_of([_is_number(part) for part in parts])
    return TRUE


def _holds_part(text: Term, part: str) -> Term:
    """What it takes for a string not to be empty, and to contain `part`."""
    match text:
        case ("value", nodes):
            return _reached(nodes, terms.text_test("contains", part[: terms.LONGEST_WORD]))
        case ("substring" | "substring-before" | "substring-after", inner, *_):
            return _holds_part(inner, part)
        case ("view", _, inner) | ("translate", inner, *_):
            return _holds_part(inner, "")
        case ("name" | "local-name" | "namespace-uri", nodes):
            return _reached(nodes, TRUE)
    return TRUE


def _reached(nodes: Term, goal: Term) -> Term:
    """What it takes for some node of a node-set to satisfy `goal`."""
    match nodes:
        case ("here",):
            return goal
        case ("root",):
            return terms.once(goal)
        case ("once", inner):
            return _reached(inner, goal)
        case ("union", *parts):
            if _size(goal) * len(parts) > _MOST_COPIED:
                goal = TRUE
            return any_of([_reached(part, goal) for part in parts])
        case ("path", source, *steps):
            if len(steps) > terms.LONGEST_CHAIN:
                steps, goal = steps[: terms.LONGEST_CHAIN], TRUE
            for _, axis, test, _, *predicates in reversed(steps):
                goal = all_of([*[_implied(predicate) for predicate in predicates], goal])
                goal = _stepped(terms.STEP_AXES[axis], test, goal)
            return _reached(source, goal)
    return TRUE


def _stepped(axis: str, test: NodeTest, goal: Term) -> Term:
    if goal is FALSE or axis in ("whole", "self"):
        return goal
    if axis in ("child", "attribute"):
        return ("child", test, goal)
    if axis == "descendant":
        return ("deep", ("child", test, goal))
    if axis == "descendant-or-self":
        return terms.deep(goal)
    return TRUE if axis == "namespace" else _somewhere(test, goal)


def _somewhere(test: NodeTest, goal: Term) -> Term:
    return TRUE if test == ANY_NODE else ("once", ("deep", ("child", test, goal)))


def _size(term: Term) -> int:
    return 1 + sum(_size(field) for field in term if type(field) is tuple)

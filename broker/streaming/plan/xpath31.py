"""How an expression of XPath 3.1 streams if it may raise an error, or gives more than nodes.

Its elements are streamed up to the first part that may fail, and the rest is evaluated on each of
them alone.
"""

from itertools import takewhile
from typing import NamedTuple

from broker.streaming.plan.analysis import selects_elements, stays_inside
from broker.streaming.plan.terms import STARTS, Step, is_positional, path_of, step_of, steps_of
from broker.xpath.kernel import Term
from broker.xpath.syntax.tree import ANY_NODE

_GIVE_NO_NODES = ("map", "square-array", "curly-array")


class Cut(NamedTuple):
    """The values of `rest` at each of `elements` in turn."""

    elements: Term
    rest: Term


def cut(term: Term) -> Cut | None:
    """None if the rest would need more than one element at a time, or the root."""
    found = _cut(term)
    if found is None or not (selects_elements(found.elements) and stays_inside(found.rest)):
        return None
    _, steps = steps_of(found.elements)
    return found if len(steps) > 1 or steps[0].axis == "descendant" else None


def _cut(term: Term) -> Cut | None:
    if term.op not in ("path", "simple-map"):
        return None
    start, *later = term.operands
    if term.op == "simple-map":
        found = _cut(start) if start.op == "path" else None
    else:
        steps = list(takewhile(lambda part: part.op == "step", later))
        later = later[len(steps) :]
        # `/` sorts nodes, which cannot be done one element at a time.
        if start.op not in STARTS or len(later) > 1 or not all(map(_gives_no_nodes, later)):
            return None
        found = _cut_steps(term.context(), list(map(step_of, steps)))
    if found is None or any(part.reads_position for part in later):
        return None
    return found._replace(rest=term.make("simple-map", found.rest, *later)) if later else found


def _gives_no_nodes(term: Term) -> bool:
    return term.is_atomic or term.op in _GIVE_NO_NODES


def _is_safe(predicate: Term) -> bool:
    return not predicate.may_fail and predicate.type in ("boolean", "number")


def _cut_steps(here: Term, steps: list[Step]) -> Cut | None:
    """Cuts at the first predicate that may fail, or else after the last step to elements."""
    unsafe = [at for at, step in enumerate(steps) if not all(map(_is_safe, step.predicates))]
    to_elements = [at for at, step in enumerate(steps) if step.test.kind == "element"]
    at = max((at for at in to_elements if at <= min(unsafe, default=at)), default=None)
    if at is None:
        return None
    step, later = steps[at], steps[at + 1 :]
    safe = tuple(takewhile(_is_safe, step.predicates))
    others = step.predicates[len(safe) :]
    if any(map(is_positional, others)):
        return None
    before = [*steps[:at], step._replace(predicates=safe)]
    may_nest = any(each.axis != "child" for each in before)
    if not may_nest or all(each.axis == "attribute" for each in later):
        return Cut(path_of(here, before), path_of(here, [Step("self", ANY_NODE, others), *later]))
    # The results of nested elements interleave, so only the outermost are streamed.
    if at or step.axis != "descendant" or any(map(is_positional, step.predicates)):
        return None
    is_outermost = here.make("not", path_of(here, [Step("ancestor", step.test)]))
    outermost = path_of(here, [step._replace(predicates=(is_outermost,))])
    return Cut(outermost, path_of(here, [step._replace(axis="descendant-or-self"), *later]))

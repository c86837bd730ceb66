"""How an expression of XPath 3.1 streams.

Paths and tests that mean the same in 1.0 stream as they do there. Where a path goes on with
something that only 3.1 has, its elements up to there are streamed, and the rest is evaluated on
each of them alone.
"""

from dataclasses import replace
from typing import NamedTuple

from broker.streaming.plan.analysis import SELF, selects_elements, stays_inside
from broker.streaming.plan.axes import ANY_DEPTH
from broker.xpath.kernel import Expression
from broker.xpath.syntax.tree import (
    ANY_NODE,
    And,
    Call,
    Compare,
    Expr,
    Filtered,
    Number,
    Or,
    Other,
    Path,
    Sequence,
    Step,
    String,
    Union,
    is_positional,
    reads_position,
)

_OF_NODES = ("count", "exists", "empty", "not", "boolean")
_GIVE_NO_NODES = ("cast", "map", "square-array", "curly-array")


class Cut(NamedTuple):
    """The values of `rest` at each of `elements` in turn."""

    elements: Expr
    rest: Expr


def means_the_same(expr: Expr) -> bool:
    """Whether 1.0 gives it the value that 3.1 does, which is then never an error."""
    match expr:
        case Path(steps=steps, source=source):
            return (source is None or _is_same_path(source)) and all(map(_is_same_step, steps))
        case Filtered(source=source, predicates=predicates):
            return _is_same_path(source) and all(map(means_the_same, predicates))
        case Union(parts=parts):
            return all(map(_is_same_path, parts))
        case And(parts=parts) | Or(parts=parts) | Call(name="not" | "boolean", args=parts):
            return all(map(means_the_same, parts))
        case Call(name=name, args=(nodes,)) if name in _OF_NODES:
            return _is_same_path(nodes)
        case Call(name="position" | "last" | "true" | "false"):
            return True
        case Compare(op=op, left=left, right=right):
            if left.type == right.type == "number":
                return means_the_same(left) and means_the_same(right)
            return op in ("=", "!=") and _is_text(left) and _is_text(right)
    return isinstance(expr, Number) and expr.digits.isdigit() and abs(expr.value) < 1 << 53


def _is_same_path(expr: Expr) -> bool:
    return isinstance(expr, Path | Filtered | Union) and means_the_same(expr)


def _is_same_step(step: Step) -> bool:
    return step.test.kind != "document" and all(map(means_the_same, step.predicates))


def _is_text(expr: Expr) -> bool:
    if isinstance(expr, Sequence):
        return all(isinstance(part, String) for part in expr.parts)
    return isinstance(expr, String) or _is_same_path(expr)


def cut(expr: Expr) -> Cut | None:
    """None if the rest would need more than one element at a time, or the root."""
    found = _cut(expr)
    if found is None or not (selects_elements(found.elements) and stays_inside(found.rest)):
        return None
    steps = found.elements.steps if isinstance(found.elements, Path) else ()
    return found if len(steps) > 1 or (steps and steps[0].axis == "descendant") else None


def _cut(expr: Expr) -> Cut | None:
    if isinstance(expr, Path) and expr.source is None:
        return _cut_steps(expr.steps)
    if not isinstance(expr, Other) or expr.op not in ("path", "simple-map"):
        return None
    if expr.op == "simple-map":
        nodes, later = expr.parts[0], expr.parts[1:]
    else:
        count = next((at for at, part in enumerate(expr.parts) if not isinstance(part, Path)), 0)
        steps = [part for part in expr.parts[:count] if isinstance(part, Path)]
        if not steps or any(part.source or part.absolute for part in steps[1:]) or steps[0].source:
            return None
        nodes = Path(tuple(step for part in steps for step in part.steps if part != SELF))
        later = expr.parts[count:]
        # `/` sorts nodes, which cannot be done one element at a time.
        if len(later) > 1 or not _gives_no_nodes(later[0]):
            return None
    if not isinstance(nodes, Path) or any(map(reads_position, later)):
        return None
    start = _cut(nodes)
    return start and Cut(start.elements, Other("simple-map", (start.rest, *later), (), "any"))


def _gives_no_nodes(expr: Expr) -> bool:
    if isinstance(expr, Other) and expr.op in _GIVE_NO_NODES:
        return True
    return expr.type != "node-set" and Expression(expr, language="3.1").is_atomic


def _cut_steps(steps: tuple[Step, ...]) -> Cut | None:
    """Cuts at the first predicate that differs, or else after the last step to elements."""
    differing = [at for at, step in enumerate(steps) if not _is_same_step(step)]
    to_elements = [at for at, step in enumerate(steps) if step.test.kind == "element"]
    at = max((at for at in to_elements if at <= min(differing, default=at)), default=None)
    if at is None:
        return None
    step, later = steps[at], steps[at + 1 :]
    count = len(step.predicates)
    same = next((n for n, each in enumerate(step.predicates) if not means_the_same(each)), count)
    if any(map(is_positional, step.predicates[same:])):
        return None
    before = (*steps[:at], replace(step, predicates=step.predicates[:same]))
    may_nest = any(each.axis != "child" for each in before)
    if not may_nest or all(each.axis == "attribute" for each in later):
        return Cut(Path(before), Path((Step("self", ANY_NODE, step.predicates[same:]), *later)))
    # The results of nested elements interleave, so only the outermost are streamed.
    if (
        steps[:at] != (ANY_DEPTH,)
        or step.axis != "child"
        or any(map(is_positional, step.predicates))
    ):
        return None
    is_outermost = Call("not", (Path((Step("ancestor", step.test),)),), "boolean")
    outermost = Path((ANY_DEPTH, Step("child", step.test, (is_outermost,))))
    return Cut(outermost, Path((replace(step, axis="descendant-or-self"), *later)))

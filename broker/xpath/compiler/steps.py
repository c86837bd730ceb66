"""A path's steps in the form that costs least, with name tests written as predicates folded in."""

from broker.xpath.syntax.tree import (
    ANY_NODE,
    And,
    Call,
    Compare,
    Expr,
    NodeTest,
    Number,
    Path,
    Step,
    String,
    is_positional,
)

_CONTEXT = (Path((Step("self", ANY_NODE),)),)
_ANY_DEPTH = Step("descendant-or-self", ANY_NODE)


def normal_steps(steps: tuple[Step, ...]) -> list[Step]:
    normal: list[Step] = []
    after_any_depth = False
    for step in steps:
        if step.predicates and None in step.test:
            step = _with_name_folded(step)
        if step.axis == "child":
            if after_any_depth and not counts_positions(step):
                normal.pop()
                step = Step("descendant", step.test, step.predicates)
            after_any_depth = False
        else:
            after_any_depth = step.axis == _ANY_DEPTH.axis and step == _ANY_DEPTH
            if step.axis == "attribute" and step.test == ANY_NODE:
                step = Step("attribute", NodeTest("attribute"), step.predicates)
        normal.append(step)
    return normal


def counts_positions(step: Step) -> bool:
    return any([is_positional(predicate) for predicate in step.predicates])


def nth_of(predicate: Expr) -> int:
    """n for `[n]` or `[position() = n]`, and otherwise 0."""
    match predicate:
        case Number(n) | Compare("=", Call("position"), Number(n)) if 1 <= n < 1 << 31:
            return int(n) if n.is_integer() else 0
    return 0


def _with_name_folded(step: Step) -> Step:
    """`*[local-name() = 'x']` is `*:x`, so long as no predicate has counted positions yet."""
    test = step.test
    kept: list[Expr] = []
    if test.kind not in ("element", "attribute"):
        return step
    for index, predicate in enumerate(step.predicates):
        if is_positional(predicate):
            kept += step.predicates[index:]
            break
        for part in predicate.parts if isinstance(predicate, And) else (predicate,):
            function, name = _name_compared(part)
            if function == "namespace-uri" and test.uri is None:
                test = test._replace(uri=name)
            elif function == "local-name" and test.local is None:
                test = test._replace(local=name)
            else:
                if function == "name" and test.local is None:
                    test = test._replace(local=name.rpartition(":")[2])
                kept.append(Call("boolean", (part,), "boolean") if part.type == "number" else part)
    return Step(step.axis, test, tuple(kept))


def _name_compared(expr: Expr) -> tuple[str, str]:
    match expr:
        case Compare("=", Call(function, args), String(name)) | Compare(
            "=", String(name), Call(function, args)
        ) if args == _CONTEXT and "\0" not in name:
            return function, name
    return "", ""

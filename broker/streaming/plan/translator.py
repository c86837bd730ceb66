"""The typed form to formulas.

What no formula can say is left to the general evaluator, on as little of the document as will do.
A `check` runs a predicate on its own node's subtree. Failing that, `within` runs the last steps of
the path so far on the subtree of the nearest step that encloses all they read.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from broker.streaming.plan.analysis import reads_tag_only, stays_inside
from broker.streaming.plan.atoms import PositionTest, comparison_of, name_test_of, position_test_of
from broker.streaming.plan.axes import (
    AXES,
    COUNTED,
    StaticContext,
    fuse,
    leads_to,
    reached_from,
    unfuse,
)
from broker.streaming.plan.constant_groups import ConstantGroups
from broker.streaming.plan.formulas import (
    ANY_KIND,
    ATTRIBUTE,
    COMMENT,
    DOCUMENT,
    ELEMENT,
    INSTRUCTION,
    TEXT,
    Formula,
    Formulas,
    NameTest,
    Relation,
    Unstreamable,
)
from broker.streaming.plan.terms import (
    BINDERS,
    OF_A_NODE,
    STARTS,
    Step,
    compared_nodes,
    is_positional,
    path_of,
    source_of_first,
    steps_of,
)
from broker.xpath.functions.values import RELATIONS
from broker.xpath.kernel import Interner, Term
from broker.xpath.syntax.tree import NodeTest

_KINDS = {
    "element": ELEMENT,
    "attribute": ATTRIBUTE,
    "text": TEXT,
    "comment": COMMENT,
    "processing-instruction": INSTRUCTION,
    "node": ANY_KIND,
}
_FIRST = PositionTest(RELATIONS["="], 1, 0)
# The time to translate a step grows with the square of its predicates.
_MOST_PREDICATES = 256


@dataclass(slots=True, eq=False)
class SubtreeExpr:
    """An expression for the general evaluator, and the elements that it needs whole, if any."""

    expr: Term
    elements: NodeTest | None


Then = Callable[[StaticContext], Formula]


class Translator:
    """Translates many expressions into shared formulas."""

    def __init__(self) -> None:
        self.formulas = Formulas()
        self.groups = ConstantGroups()
        self.held: list[SubtreeExpr] = []
        self._interner = Interner()
        self._shared: dict[tuple[int, NodeTest | None], SubtreeExpr] = {}

    def path(self, expr: Term, block: int = 0, bit: int | None = None) -> Formula:
        """True of the nodes that the expression selects from the document node."""
        self.groups.begin(block, bit)
        try:
            return self._selected(expr)
        except RecursionError:
            raise Unstreamable from None

    def _selected(self, nodes: Term) -> Formula:
        formulas = self.formulas
        if nodes.op in STARTS:
            return formulas.test(DOCUMENT)
        if nodes.op == "union":
            return formulas.any_of(map(self._selected, nodes.operands))
        if nodes.op == "filter":
            source = self._selected(nodes.operands[0])
            passed = self._filter(nodes.operands[1:], StaticContext(depth=None))
            return formulas.all_of((source, passed))
        if nodes.op != "path":
            raise Unstreamable
        return self._descend(*steps_of(nodes))

    def _descend(self, start: Term, written: Sequence[Step]) -> Formula:
        formulas, steps = self.formulas, fuse(written)
        stages = [(self._selected(start), StaticContext(depth=0 if start.op in STARTS else None))]
        for index, step in enumerate(steps):
            context, static = stages[-1]
            after = static.after(step)
            try:
                reached = (reached_from(formulas, step.axis, context), self._step(step, after))
            except Unstreamable:
                within = self._within(stages, start.context(), steps[: index + 1])
                reached = (self._test(step.test), within)
            stages.append((formulas.all_of(reached), after))
        return stages[-1][0]

    def _within(
        self, stages: list[tuple[Formula, StaticContext]], here: Term, steps: Sequence[Step]
    ) -> Formula:
        for index in reversed(range(len(steps))):
            last = path_of(here, unfuse(steps[index:]))
            if stays_inside(last):
                anchor, static = stages[index]
                return self.formulas.leaf("within", self._hold(last, static), anchor)
        raise Unstreamable

    def _test(self, test: NodeTest) -> Formula:
        if test.kind not in _KINDS:
            raise Unstreamable
        return self.formulas.test(_KINDS[test.kind], NameTest(test.uri, test.local))

    def _step(self, step: Step, static: StaticContext, name_varies: bool = False) -> Formula:
        """True of the nodes that pass a step's test and predicates."""
        if len(step.predicates) > _MOST_PREDICATES:
            raise Unstreamable
        passed, kind = self._test(step.test), step.test.kind
        if not (name_varies and step.test.local) or any(map(is_positional, step.predicates)):
            self.groups.advance((step.axis, step.test))
        elif (group := self.groups.file((step.axis, kind), passed.detail)) is not None:
            passed = self.formulas.only(passed.kinds, self.formulas.leaf("name", group))
        has_positions = step.axis in COUNTED
        if has_positions:
            passed = self.formulas.only(AXES[step.axis].targets, passed)
        for index, predicate in enumerate(step.predicates):
            is_counted = any(map(is_positional, step.predicates[index + 1 :]))
            where = static._replace(everywhere=True) if is_counted else static
            with self.groups.suspended(is_counted):
                condition = self._condition(predicate, where, passed if has_positions else None)
            passed = self.formulas.all_of((passed, condition))
        return passed

    def _filter(self, predicates: Sequence[Term], static: StaticContext) -> Formula:
        if any(map(is_positional, predicates)):
            raise Unstreamable
        return self.formulas.all_of([self._condition(each, static) for each in predicates])

    def _condition(
        self, term: Term, static: StaticContext, siblings: Formula | None = None
    ) -> Formula:
        """Takes a predicate. Positions count among the siblings of which `siblings` is true."""
        formulas = self.formulas
        if term.op in ("and", "or"):
            join = formulas.all_of if term.op == "and" else formulas.any_of
            return join([self._condition(part, static, siblings) for part in term.operands])
        if term.op == "not":
            return formulas.negation(self._condition(term.operands[0], static, siblings))
        if is_positional(term):
            return self._position(position_test_of(term), siblings)
        if term.op == "literal":
            return formulas.true if term.value else formulas.false
        held = len(self.held)
        try:
            return self._atom(term, static)
        except Unstreamable:
            del self.held[held:]
            return self._check(term, static)

    def _position(self, test: PositionTest | bool | None, siblings: Formula | None) -> Formula:
        formulas = self.formulas
        if siblings is None or test is None:
            raise Unstreamable
        if isinstance(test, bool):
            later = formulas.related(Relation.SIBLING, True, siblings)
            return formulas.negation(later) if test else later
        if not siblings.decided_by_end_tag:
            raise Unstreamable
        return formulas.leaf("position", test, siblings)

    def _atom(self, term: Term, static: StaticContext) -> Formula:
        formulas = self.formulas
        if term.op == "truth" and term.operands[0].type == "node-set":
            return self._exists(term.operands[0], static, lambda _: formulas.true)
        if label := name_test_of(term):
            return formulas.test(ELEMENT | ATTRIBUTE | INSTRUCTION, label)
        read = _node_sets(term)
        if all(each.op == "context-item" for _, each in read):
            return self._own_tests(term.condition(at_document=False))
        if compared := compared_nodes(term):
            return self._exists(compared[0], static, partial(self._condition, compared[1]))
        return self._of_first(term, read, static)

    def _own_tests(self, condition: tuple[Any, ...]) -> Formula:
        """Takes what the compiler makes of a test of the node's own value."""
        formulas = self.formulas
        if comparison := comparison_of(condition):
            return self._compare(*comparison)
        match condition:
            case ("true" | "false" as truth,):
                return formulas.true if truth == "true" else formulas.false
            case "or", *parts:
                return formulas.any_of([self._own_tests(part) for part in parts])
        raise Unstreamable

    def _compare(self, form: Hashable, constant: str | float) -> Formula:
        group = self.groups.file(form, constant)
        return self.formulas.leaf("compare", (form, group, constant if group is None else None))

    def _exists(self, nodes: Term, static: StaticContext, then: Then) -> Formula:
        """Some node of a node-set satisfies what `then` makes."""
        formulas = self.formulas
        if nodes.op == "context-item":
            return then(static)
        if nodes.op == "root":
            return self._at_document(then(StaticContext()))
        if nodes.op == "union":
            return formulas.any_of([self._exists(part, static, then) for part in nodes.operands])
        if nodes.op == "filter":
            source, *predicates = nodes.operands
            return self._exists(
                source, static, lambda at: formulas.all_of((self._filter(predicates, at), then(at)))
            )
        if nodes.op != "path":
            raise Unstreamable
        start, steps = steps_of(nodes)
        return self._exists(start, static, partial(self._along, steps, then))

    def _along(self, steps: Sequence[Step], then: Then, static: StaticContext) -> Formula:
        passed, static = self._steps(fuse(steps), static)
        goal = then(static)
        for step, test in reversed(passed):
            goal = leads_to(self.formulas, step.axis, self.formulas.all_of((test, goal)))
        return goal

    def _steps(
        self, steps: Sequence[Step], static: StaticContext
    ) -> tuple[list[tuple[Step, Formula]], StaticContext]:
        passed = []
        # What the root asks is asked once, so a constant group would gain nothing.
        name_varies = static.depth is None or static.depth > 1
        for step in steps:
            static = static.after(step)
            passed.append((step, self._step(step, static, name_varies)))
        return passed, static

    def _at_document(self, goal: Formula) -> Formula:
        return leads_to(self.formulas, "ancestor-or-self", self.formulas.only(DOCUMENT, goal))

    def _of_first(
        self, term: Term, read: list[tuple[Term, Term]], static: StaticContext
    ) -> Formula:
        """An expression that reads the first node of one path, as a question about that node."""
        path = source_of_first(read[0][1])
        if path is None or len({self._interner.number(nodes) for _, nodes in read}) > 1:
            raise Unstreamable
        start, steps = steps_of(path)
        if start.op not in STARTS or any(reader.function not in OF_A_NODE for reader, _ in read):
            raise Unstreamable

        def asked_of(node: Term) -> Term:
            return term.rewritten(lambda part: node if part.type == "node-set" else None)

        if (absent := asked_of(term.make("sequence"))).op != "literal":
            raise Unstreamable
        static = StaticContext() if start.op == "root" else static
        with self.groups.suspended():
            passed, _ = self._steps(steps, static._replace(everywhere=True))
        goal = self._condition(asked_of(term.context()), reduce(StaticContext.after, steps, static))
        flip = self.formulas.negation if absent.value else lambda formula: formula
        first = self._first(passed, flip(goal))
        return flip(self._at_document(first) if start.op == "root" else first)

    def _first(self, passed: list[tuple[Step, Formula]], goal: Formula) -> Formula:
        """The path has a first node, and that node satisfies `goal`."""
        formulas = self.formulas
        onward = formulas.true
        for step, test in reversed(passed):
            leads_on = formulas.all_of((test, onward))
            onward = leads_to(formulas, step.axis, leads_on)
            if step.axis in ("self", "parent") or (
                step.axis == "attribute" and None not in step.test
            ):
                goal = leads_to(formulas, step.axis, formulas.all_of((test, goal)))
                continue
            if step.axis not in COUNTED:
                raise Unstreamable
            first = self._position(_FIRST, leads_on)
            holds, fails = (
                leads_to(formulas, step.axis, formulas.all_of((leads_on, first, outcome)))
                for outcome in (goal, formulas.negation(goal))
            )
            # The second says the same, but can reject without waiting for the end tag.
            goal = formulas.race(holds, formulas.all_of((holds, formulas.negation(fails))))
        return goal

    def _check(self, term: Term, static: StaticContext) -> Formula:
        is_of_tag = reads_tag_only(term)
        if not (is_of_tag or stays_inside(term)):
            raise Unstreamable
        return self.formulas.leaf("check", self._hold(term, None if is_of_tag else static))

    def _hold(self, expr: Term, static: StaticContext | None) -> SubtreeExpr:
        elements = static.test if static and static.test.kind in ("element", "node") else None
        if static and elements:
            is_root = static.depth is not None and static.depth <= 1
            if is_root or (static.everywhere and not elements.local):
                raise Unstreamable
        key = self._interner.number(expr), elements
        held = self._shared.setdefault(key, SubtreeExpr(expr, elements))
        self.held.append(held)
        return held


def _node_sets(term: Term) -> list[tuple[Term, Term]]:
    """The outermost node-sets inside a scalar, each after the part that it is an operand of."""
    if term.op in BINDERS:
        raise Unstreamable
    found = []
    for operand in term.operands:
        found += [(term, operand)] if operand.type == "node-set" else _node_sets(operand)
    return found

"""XPath to formulas.

What no formula can say is left to the general evaluator, on as little of the document as will do.
A `check` runs a predicate on its own node's subtree. Failing that, `within` runs the last steps of
the path so far on the subtree of the nearest step that encloses all they read.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

from broker.streaming.plan.analysis import (
    NAME_FUNCTIONS,
    SELF,
    is_constant,
    node_sets,
    reads_tag_only,
    rewrite,
    stays_inside,
)
from broker.streaming.plan.atoms import comparison_of, mirrored, name_test_of, position_test_of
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
from broker.streaming.tree_evaluation import constant_value
from broker.xpath.syntax import tree
from broker.xpath.syntax.tree import (
    And,
    Call,
    Compare,
    Expr,
    Filtered,
    NodeTest,
    Number,
    Or,
    Path,
    Step,
    String,
    Union,
    is_positional,
    reads_position,
)

_KINDS = {
    "element": ELEMENT,
    "attribute": ATTRIBUTE,
    "text": TEXT,
    "comment": COMMENT,
    "processing-instruction": INSTRUCTION,
    "node": ANY_KIND,
}
_POSITION = Call("position", (), "number")
# The time to translate a step grows with the square of its predicates.
_MOST_PREDICATES = 256


@dataclass(slots=True, eq=False)
class SubtreeExpr:
    """An expression for the general evaluator, and the elements that it needs whole, if any."""

    expr: Expr
    elements: NodeTest | None


Then = Callable[[StaticContext], Formula]


class Translator:
    """Translates many expressions into shared formulas."""

    def __init__(self) -> None:
        self.formulas = Formulas()
        self.groups = ConstantGroups()
        self.held: list[SubtreeExpr] = []
        self._shared: dict[str, SubtreeExpr] = {}

    def path(self, expr: Expr, block: int = 0, bit: int | None = None) -> Formula:
        """True of the nodes that the expression selects from the document node."""
        self.groups.begin(block, bit)
        try:
            return self._selected(expr)
        except RecursionError:
            raise Unstreamable from None

    def _selected(self, expr: Expr) -> Formula:
        match expr:
            case Union(parts=parts):
                return self.formulas.any_of(map(self._selected, parts))
            case Filtered(source=source, predicates=predicates):
                return self.formulas.all_of(
                    (self._selected(source), self._filter(predicates, StaticContext(depth=None)))
                )
            case Path(steps=steps, source=None):
                return self._descend(self.formulas.test(DOCUMENT), StaticContext(), steps)
            case Path(steps=steps, source=source) if source is not None:
                return self._descend(self._selected(source), StaticContext(depth=None), steps)
        raise Unstreamable

    def _descend(self, start: Formula, static: StaticContext, written: Sequence[Step]) -> Formula:
        formulas, steps = self.formulas, fuse(written)
        stages = [(start, static)]
        for index, step in enumerate(steps):
            context, static = stages[-1]
            after = static.after(step)
            try:
                reached = (reached_from(formulas, step.axis, context), self._step(step, after))
            except Unstreamable:
                reached = (self._test(step.test), self._within(stages, steps[: index + 1]))
            stages.append((formulas.all_of(reached), after))
        return stages[-1][0]

    def _within(
        self, stages: list[tuple[Formula, StaticContext]], steps: Sequence[Step]
    ) -> Formula:
        for index in reversed(range(len(steps))):
            last = Path(unfuse(steps[index:]))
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
            if predicate.type == "number":
                predicate = Compare("=", _POSITION, predicate)
            is_counted = any(map(is_positional, step.predicates[index + 1 :]))
            where = static._replace(everywhere=True) if is_counted else static
            with self.groups.suspended(is_counted):
                condition = self._condition(predicate, where, passed if has_positions else None)
            passed = self.formulas.all_of((passed, condition))
        return passed

    def _filter(self, predicates: Sequence[Expr], static: StaticContext) -> Formula:
        if any(map(is_positional, predicates)):
            raise Unstreamable
        return self.formulas.all_of([self._condition(each, static) for each in predicates])

    def _condition(
        self, expr: Expr, static: StaticContext, siblings: Formula | None = None
    ) -> Formula:
        """boolean(expr). Positions count among the siblings of which `siblings` is true."""
        formulas = self.formulas
        match expr:
            case And(parts=parts) | Or(parts=parts):
                join = formulas.all_of if isinstance(expr, And) else formulas.any_of
                return join([self._condition(part, static, siblings) for part in parts])
            case Call(name="not" | "empty", args=(argument,)):
                return formulas.negation(self._condition(argument, static, siblings))
            case Call(name="boolean" | "exists", args=(argument,)):
                return self._condition(argument, static, siblings)
        if is_constant(expr):
            return formulas.true if _truth(expr) else formulas.false
        if reads_position(expr):
            return self._position(expr, siblings)
        held = len(self.held)
        try:
            return self._atom(expr, static)
        except Unstreamable:
            del self.held[held:]
            return self._check(expr, static)

    def _position(self, expr: Expr, siblings: Formula | None) -> Formula:
        formulas, position_test = self.formulas, position_test_of(expr)
        if siblings is None or position_test is None:
            raise Unstreamable
        if isinstance(position_test, bool):
            later = formulas.related(Relation.SIBLING, True, siblings)
            return formulas.negation(later) if position_test else later
        if not siblings.decided_by_end_tag:
            raise Unstreamable
        return formulas.leaf("position", position_test, siblings)

    def _atom(self, expr: Expr, static: StaticContext) -> Formula:
        formulas = self.formulas
        if expr.type == "node-set":
            return self._exists(expr, static, lambda _: formulas.true)
        if label := name_test_of(expr):
            return formulas.test(ELEMENT | ATTRIBUTE | INSTRUCTION, label)
        if comparison := comparison_of(expr):
            return self._compare(*comparison)
        if isinstance(expr, Compare):
            compare = mirrored(expr) if is_constant(expr.left) else expr
            nodes, other = compare.left, compare.right
            if isinstance(other, tree.Sequence):
                each = (Compare(compare.op, nodes, part) for part in other.parts)
                return formulas.any_of([self._condition(one, static) for one in each])
            plain = is_constant(other) and other.type != "boolean"
            if nodes.type == "node-set" and nodes != SELF and plain:
                of_each = Compare(compare.op, SELF, other)
                return self._exists(nodes, static, partial(self._condition, of_each))
        return self._of_first(expr, static)

    def _compare(self, form: Hashable, constant: str | float) -> Formula:
        group = self.groups.file(form, constant)
        return self.formulas.leaf("compare", (form, group, constant if group is None else None))

    def _exists(self, expr: Expr, static: StaticContext, then: Then) -> Formula:
        """Some node of a node-set satisfies what `then` makes."""
        formulas = self.formulas
        match expr:
            case Union(parts=parts):
                return formulas.any_of([self._exists(part, static, then) for part in parts])
            case Filtered(source=source, predicates=predicates):
                return self._exists(
                    source,
                    static,
                    lambda at: formulas.all_of((self._filter(predicates, at), then(at))),
                )
            case Path(steps=steps, source=source) if source is not None:
                return self._exists(source, static, lambda at: self._exists(Path(steps), at, then))
            case Path(steps=steps, absolute=True):
                return self._at_document(self._exists(Path(steps), StaticContext(), then))
            case Path(steps=steps):
                passed, static = self._steps(fuse(steps), static)
                goal = then(static)
                for step, test in reversed(passed):
                    goal = leads_to(formulas, step.axis, formulas.all_of((test, goal)))
                return goal
        raise Unstreamable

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

    def _of_first(self, expr: Expr, static: StaticContext) -> Formula:
        """An expression that reads the first node of one path, as a question about that node."""
        used = list(node_sets(expr))
        path = used[0][0] if used else SELF
        if not isinstance(path, Path) or path.source or path == SELF:
            raise Unstreamable
        if any(use != (path, True) for use in used):
            raise Unstreamable
        absent = rewrite(expr, lambda part: _without(path, part))
        if not is_constant(absent):
            raise Unstreamable
        with self.groups.suspended():
            start = StaticContext() if path.absolute else static
            passed, _ = self._steps(path.steps, start._replace(everywhere=True))
        static = reduce(StaticContext.after, path.steps, start)
        goal = self._condition(rewrite(expr, lambda part: SELF if part == path else None), static)
        flip = self.formulas.negation if _truth(absent) else lambda formula: formula
        first = self._first(passed, flip(goal))
        return flip(self._at_document(first) if path.absolute else first)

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
            first = self._position(Compare("=", _POSITION, Number(1)), leads_on)
            holds, fails = (
                leads_to(formulas, step.axis, formulas.all_of((leads_on, first, outcome)))
                for outcome in (goal, formulas.negation(goal))
            )
            # The second says the same, but can reject without waiting for the end tag.
            goal = formulas.race(holds, formulas.all_of((holds, formulas.negation(fails))))
        return goal

    def _check(self, expr: Expr, static: StaticContext) -> Formula:
        if not (stays_inside(expr) or reads_tag_only(expr)):
            raise Unstreamable
        held = self._hold(
            Call("boolean", (expr,), "boolean"), None if reads_tag_only(expr) else static
        )
        return self.formulas.leaf("check", held)

    def _hold(self, expr: Expr, static: StaticContext | None) -> SubtreeExpr:
        elements = static.test if static and static.test.kind in ("element", "node") else None
        if static and elements:
            is_root = static.depth is not None and static.depth <= 1
            if is_root or (static.everywhere and not elements.local):
                raise Unstreamable
        held = self._shared.setdefault(repr((expr, elements)), SubtreeExpr(expr, elements))
        self.held.append(held)
        return held


def _truth(constant: Expr) -> bool:
    return bool(constant_value(Call("boolean", (constant,), "boolean")))


def _without(path: Path, part: Expr) -> Expr | None:
    """What stands for a path that has no nodes."""
    is_name = isinstance(part, Call) and part.name in NAME_FUNCTIONS
    return Call("string", (String(""),), "string") if is_name or part == path else None

"""XPath to formulas.

What no formula can say is left to the general evaluator, on as little of the document as will do.
A `check` runs a predicate on its own node's subtree. Failing that, `within` runs the last steps of
the path so far on the subtree of the nearest step that encloses all they read.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial, reduce

from broker.streaming.evaluation import constant_value
from broker.streaming.plan.atoms import comparison_of, counting_of, label_of, mirrored
from broker.streaming.plan.axes import AXES, COUNTED, Site, arrival, departure, fuse, unfuse
from broker.streaming.plan.constant_groups import Lanes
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
    Label,
    Relation,
    Unstreamable,
)
from broker.streaming.plan.reach import (
    NAME_FUNCTIONS,
    SELF,
    is_constant,
    node_sets,
    reads_tag_only,
    rewrite,
    stays_inside,
)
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


@dataclass(slots=True, eq=False)
class Held:
    """An expression for the general evaluator, and the elements that it needs whole, if any."""

    expr: Expr
    elements: NodeTest | None


Then = Callable[[Site], Formula]


class Translation:
    """Translates many expressions into shared formulas."""

    def __init__(self) -> None:
        self.formulas = Formulas()
        self.lanes = Lanes()
        self.held: list[Held] = []
        self._shared: dict[str, Held] = {}

    def path(self, expr: Expr, block: int = 0, lane: int | None = None) -> Formula:
        """True of the nodes that the expression selects from the document node."""
        self.lanes.begin(block, lane)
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
                    (self._selected(source), self._filter(predicates, Site(depth=None)))
                )
            case Path(steps=steps, source=None):
                return self._descend(self.formulas.test(DOCUMENT), Site(), steps)
            case Path(steps=steps, source=source) if source is not None:
                return self._descend(self._selected(source), Site(depth=None), steps)
        raise Unstreamable

    def _descend(self, start: Formula, site: Site, written: Sequence[Step]) -> Formula:
        formulas, steps = self.formulas, fuse(written)
        stages = [(start, site)]
        for index, step in enumerate(steps):
            context, site = stages[-1]
            after = site.after(step)
            try:
                reached = (arrival(formulas, step.axis, context), self._step(step, after))
            except Unstreamable:
                reached = (self._test(step.test), self._within(stages, steps[: index + 1]))
            stages.append((formulas.all_of(reached), after))
        return stages[-1][0]

    def _within(self, stages: list[tuple[Formula, Site]], steps: Sequence[Step]) -> Formula:
        for index in reversed(range(len(steps))):
            last = Path(unfuse(steps[index:]))
            if stays_inside(last):
                anchor, site = stages[index]
                return self.formulas.leaf("within", self._hold(last, site), anchor)
        raise Unstreamable

    def _test(self, test: NodeTest) -> Formula:
        if test.kind not in _KINDS:
            raise Unstreamable
        return self.formulas.test(_KINDS[test.kind], Label(test.uri, test.local))

    def _step(self, step: Step, site: Site, name_varies: bool = False) -> Formula:
        """True of the nodes that pass a step's test and predicates."""
        passed, kind = self._test(step.test), step.test.kind
        if not (name_varies and step.test.local) or any(map(is_positional, step.predicates)):
            self.lanes.advance((step.axis, step.test))
        elif (place := self.lanes.file((step.axis, kind), passed.detail)) is not None:
            passed = self.formulas.only(passed.kinds, self.formulas.leaf("name", place))
        has_positions = step.axis in COUNTED
        if has_positions:
            passed = self.formulas.only(AXES[step.axis].targets, passed)
        for index, predicate in enumerate(step.predicates):
            if predicate.type == "number":
                predicate = Compare("=", _POSITION, predicate)
            is_counted = any(map(is_positional, step.predicates[index + 1 :]))
            where = site._replace(everywhere=True) if is_counted else site
            with self.lanes.suspended(is_counted):
                condition = self._condition(predicate, where, passed if has_positions else None)
            passed = self.formulas.all_of((passed, condition))
        return passed

    def _filter(self, predicates: Sequence[Expr], site: Site) -> Formula:
        if any(map(is_positional, predicates)):
            raise Unstreamable
        return self.formulas.all_of([self._condition(each, site) for each in predicates])

    def _condition(self, expr: Expr, site: Site, siblings: Formula | None = None) -> Formula:
        """boolean(expr). Positions count among the siblings of which `siblings` is true."""
        formulas = self.formulas
        match expr:
            case And(parts=parts) | Or(parts=parts):
                join = formulas.all_of if isinstance(expr, And) else formulas.any_of
                return join([self._condition(part, site, siblings) for part in parts])
            case Call(name="not" | "empty", args=(argument,)):
                return formulas.negation(self._condition(argument, site, siblings))
            case Call(name="boolean" | "exists", args=(argument,)):
                return self._condition(argument, site, siblings)
        if is_constant(expr):
            return formulas.true if _truth(expr) else formulas.false
        if reads_position(expr):
            return self._position(expr, siblings)
        held = len(self.held)
        try:
            return self._atom(expr, site)
        except Unstreamable:
            del self.held[held:]
            return self._check(expr, site)

    def _position(self, expr: Expr, siblings: Formula | None) -> Formula:
        formulas, counting = self.formulas, counting_of(expr)
        if siblings is None or counting is None:
            raise Unstreamable
        if isinstance(counting, bool):
            later = formulas.related(Relation.SIBLING, True, siblings)
            return formulas.negation(later) if counting else later
        if not siblings.prompt:
            raise Unstreamable
        return formulas.leaf("position", counting, siblings)

    def _atom(self, expr: Expr, site: Site) -> Formula:
        formulas = self.formulas
        if expr.type == "node-set":
            return self._exists(expr, site, lambda _: formulas.true)
        if label := label_of(expr):
            return formulas.test(ELEMENT | ATTRIBUTE | INSTRUCTION, label)
        if comparison := comparison_of(expr):
            return self._compare(*comparison)
        if isinstance(expr, Compare):
            compare = mirrored(expr) if is_constant(expr.left) else expr
            nodes, other = compare.left, compare.right
            if isinstance(other, tree.Sequence):
                each = (Compare(compare.op, nodes, part) for part in other.parts)
                return formulas.any_of([self._condition(one, site) for one in each])
            plain = is_constant(other) and other.type != "boolean"
            if nodes.type == "node-set" and nodes != SELF and plain:
                of_each = Compare(compare.op, SELF, other)
                return self._exists(nodes, site, partial(self._condition, of_each))
        return self._of_first(expr, site)

    def _compare(self, form: Hashable, constant: str | float) -> Formula:
        place = self.lanes.file(form, constant)
        return self.formulas.leaf("compare", (form, place, constant if place is None else None))

    def _exists(self, expr: Expr, site: Site, then: Then) -> Formula:
        """Some node of a node-set satisfies what `then` makes."""
        formulas = self.formulas
        match expr:
            case Union(parts=parts):
                return formulas.any_of([self._exists(part, site, then) for part in parts])
            case Filtered(source=source, predicates=predicates):
                return self._exists(
                    source,
                    site,
                    lambda at: formulas.all_of((self._filter(predicates, at), then(at))),
                )
            case Path(steps=steps, source=source) if source is not None:
                return self._exists(source, site, lambda at: self._exists(Path(steps), at, then))
            case Path(steps=steps, absolute=True):
                return self._at_document(self._exists(Path(steps), Site(), then))
            case Path(steps=steps):
                passed, site = self._steps(fuse(steps), site)
                goal = then(site)
                for step, test in reversed(passed):
                    goal = departure(formulas, step.axis, formulas.all_of((test, goal)))
                return goal
        raise Unstreamable

    def _steps(self, steps: Sequence[Step], site: Site) -> tuple[list[tuple[Step, Formula]], Site]:
        passed = []
        # What the root asks is asked once, so lanes would gain nothing.
        name_varies = site.depth is None or site.depth > 1
        for step in steps:
            site = site.after(step)
            passed.append((step, self._step(step, site, name_varies)))
        return passed, site

    def _at_document(self, goal: Formula) -> Formula:
        return departure(self.formulas, "ancestor-or-self", self.formulas.only(DOCUMENT, goal))

    def _of_first(self, expr: Expr, site: Site) -> Formula:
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
        with self.lanes.suspended():
            start = Site() if path.absolute else site
            passed, _ = self._steps(path.steps, start._replace(everywhere=True))
        site = reduce(Site.after, path.steps, start)
        goal = self._condition(rewrite(expr, lambda part: SELF if part == path else None), site)
        flip = self.formulas.negation if _truth(absent) else lambda formula: formula
        first = self._first(passed, flip(goal))
        return flip(self._at_document(first) if path.absolute else first)

    def _first(self, passed: list[tuple[Step, Formula]], goal: Formula) -> Formula:
        """The path has a first node, and that node satisfies `goal`."""
        formulas = self.formulas
        onward = formulas.true
        for step, test in reversed(passed):
            leads_on = formulas.all_of((test, onward))
            onward = departure(formulas, step.axis, leads_on)
            if step.axis in ("self", "parent") or (
                step.axis == "attribute" and None not in step.test
            ):
                goal = departure(formulas, step.axis, formulas.all_of((test, goal)))
                continue
            if step.axis not in COUNTED:
                raise Unstreamable
            first = self._position(Compare("=", _POSITION, Number(1)), leads_on)
            holds, fails = (
                departure(formulas, step.axis, formulas.all_of((leads_on, first, outcome)))
                for outcome in (goal, formulas.negation(goal))
            )
            # The second says the same, but can reject without waiting for the end tag.
            goal = formulas.race(holds, formulas.all_of((holds, formulas.negation(fails))))
        return goal

    def _check(self, expr: Expr, site: Site) -> Formula:
        if not (stays_inside(expr) or reads_tag_only(expr)):
            raise Unstreamable
        held = self._hold(
            Call("boolean", (expr,), "boolean"), None if reads_tag_only(expr) else site
        )
        return self.formulas.leaf("check", held)

    def _hold(self, expr: Expr, site: Site | None) -> Held:
        elements = site.test if site and site.test.kind in ("element", "node") else None
        if site and elements:
            is_root = site.depth is not None and site.depth <= 1
            if is_root or (site.everywhere and not elements.local):
                raise Unstreamable
        held = self._shared.setdefault(repr((expr, elements)), Held(expr, elements))
        self.held.append(held)
        return held


def _truth(constant: Expr) -> bool:
    return bool(constant_value(Call("boolean", (constant,), "boolean")))


def _without(path: Path, part: Expr) -> Expr | None:
    """What stands for a path that has no nodes."""
    is_name = isinstance(part, Call) and part.name in NAME_FUNCTIONS
    return Call("string", (String(""),), "string") if is_name or part == path else None

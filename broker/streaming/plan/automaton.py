"""A lazily built deterministic automaton over the names in a stream.

The names above an element decide which steps of the prefix tree it has matched, and which
predicates are waiting for nodes below it. A state records that. A transition is built the first
time that a state meets a name, by partially evaluating every formula that could hold there. One
that comes out true or false selects or rejects the node at its start tag. The others leave
residual formulas, which the kernel evaluates into gates.

Rules are indexed by the step that they continue and the name that they test, so the cost of a
transition depends on its active steps and not on the number of expressions.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from broker.streaming.plan.analysis import reads_tag_only
from broker.streaming.plan.formulas import (
    ATTRIBUTE,
    CONNECTIVES,
    DOCUMENT,
    PARENTS,
    Formula,
    NameTest,
    Relation,
    step_before,
)
from broker.streaming.plan.translator import Translator
from broker.streaming.runtime import kernel
from broker.streaming.runtime.kernel import (
    MAX_PATHS,
    Comparison,
    ConstantMask,
    Register,
    Residual,
    State,
    SubtreePath,
    SubtreePredicate,
    Transition,
)
from broker.streaming.tree_evaluation import SubtreeQuery
from broker.xpath.kernel import Term
from broker.xpath.syntax.tree import admits_uri

# The table is a cache, dropped whole at about 20 MB. A unit is some 100 bytes.
MAX_TABLE_UNITS = 200_000
_DOCUMENT_KEY = "/"
_ALL_BITS = (1 << MAX_PATHS) - 1


class StateKey(NamedTuple):
    """What a state knows of the formulas that look up or down from its children.

    They are sorted tuples, which take a sixth of the memory of sets.
    """

    certain: tuple[Formula, ...] = ()
    possible: tuple[Formula, ...] = ()
    waiting: tuple[Formula, ...] = ()


class Rule(NamedTuple):
    """`register` needs the value of `formula`. `link` is the formula that it stands for, if any."""

    order: tuple[int, int]
    formula: Formula
    register: Register
    link: Formula | None


class Automaton:
    def __init__(self, translator: Translator, query_of: Callable[[Term], SubtreeQuery]) -> None:
        self._constants, self._query_of = translator.groups.constants, query_of
        self._registers: dict[Formula, Register] = {}
        self._name_groups: dict[Formula, _NameGroup] = {}
        self._outputs: list[Register] = []
        self._seen: set[Formula] = set()
        self._rules: dict[tuple[Formula | None, str | None], list[Rule]] = defaultdict(list)
        self._tested: tuple[set[str | None], ...] = (set(), set(), set())
        self._has_unanchored_rule = False  # Some rule can apply below any element.
        self._symbols: dict[tuple[int, NameTest], int] = {}
        self._names: list[tuple[int, NameTest]] = []
        self._states: dict[StateKey, State] = {}
        self._residuals: dict[object, Residual] = {}
        self._always = Residual()
        self._units = 0
        self.start = State(StateKey(), False)

    def __del__(self) -> None:
        # States refer to each other, and through their rules to all that is buffered.
        self._forget()

    def add(self, formula: Formula, output: Register) -> None:
        """Give the output the formula's value wherever it may be true, after earlier outputs."""
        self._file(Rule((1, len(self._outputs)), formula, output, None), step_before(formula))
        self._outputs.append(output)
        unseen = [formula]
        while unseen:
            inner = unseen.pop()
            if inner not in self._seen:
                self._seen.add(inner)
                self._note(inner)
                unseen += inner.parts

    def registers(self) -> list[Register]:
        return [*self._registers.values(), *self._outputs]

    def symbol(self, kind: int, *name: str) -> int:
        """One number for all the names that no test tells apart."""
        parts = zip(name, self._tested, strict=True)
        label = NameTest(*(part if part in tested else None for part, tested in parts))
        if label.uri is None:
            families = [uri for uri in self._tested[0] if uri and admits_uri(uri, name[0])]
            label = label._replace(uri=max(families, key=len, default=None))
        key = 1 << kind, label
        if key not in self._symbols:
            self._symbols[key] = len(self._names)
            self._names.append(key)
        return self._symbols[key]

    def transition(self, state: State, symbol: int) -> Transition:
        if self._units > MAX_TABLE_UNITS:
            self._forget()
        known: StateKey = state.key
        kind, label = self._names[symbol]
        evaluator = _PartialEvaluator(known, kind, label, self._leaf, self._residuals)
        certain, possible = (set(_inherited(each)) for each in (known.certain, known.possible))
        rules = []
        for rule in sorted(self._applicable(known, kind, label), key=lambda rule: rule.order):
            link = rule.link if rule.link and rule.link.looks_up() else None
            value = False if link in certain else evaluator.value(rule.formula)
            if link and value is True:
                certain.add(link)
            elif value is not False:
                rules.append((self._always if value is True else value, rule.register))
                possible.update([link] if link else [])
        self._units += 2 + len(rules) + symbol // 12
        if not kind & PARENTS:
            return Transition(self.start, rules)
        waiting = {*_inherited(known.waiting), *evaluator.opened}
        below = StateKey(*map(_in_order, (certain, possible - certain, waiting)))
        return Transition(self._state(below), rules)

    def _leaf(self, formula: Formula, label: NameTest) -> bool | Residual:
        if formula.op == "name":
            return self._name_groups[formula].value(label)
        if formula not in self._residuals:
            self._residuals[formula] = Residual(source=self._registers[formula])
        return self._residuals[formula]

    def _applicable(self, known: StateKey, kind: int, label: NameTest) -> Iterator[Rule]:
        names = {None, _DOCUMENT_KEY if kind == DOCUMENT else label.local}
        for step in (None, *known.certain, *known.possible, *known.waiting):
            for name in names:
                for rule in self._rules.get((step, name), ()):
                    if rule.formula.kinds & kind:
                        yield rule

    def _state(self, known: StateKey) -> State:
        if known not in self._states:
            self._units += 8 + sum(map(len, known)) // 12
            self._states[known] = State(known, not any(known) and not self._has_unanchored_rule)
        return self._states[known]

    def _forget(self) -> None:
        for state in (self.start, *self._states.values()):
            state.forget()
        self._states.clear()
        self._residuals.clear()
        self._units = 0

    def _note(self, formula: Formula) -> None:
        for label in self._labels(formula):
            for tested, part in zip(self._tested, label, strict=True):
                tested.add(part)
        if formula.op in ("test", "name", *CONNECTIVES):
            return
        register = self._registers[formula] = self._register(formula)
        for inner in formula.parts:
            step = formula if formula.looks_down() else step_before(inner)
            # In this order a register is given a node before any formula around it reads it.
            self._file(Rule((0, formula.serial), inner, register, formula), step)

    def _file(self, rule: Rule, step: Formula | None) -> None:
        tested = ({label.local for label in self._labels(part)} for part in rule.formula.conjuncts)
        names: Iterable[str | None] = next(
            (each for each in tested if each and None not in each), [None]
        )
        if rule.formula.kinds == DOCUMENT:
            names = {_DOCUMENT_KEY}
        else:
            self._has_unanchored_rule |= step is None
        for name in names:
            self._rules[step, name].append(rule)

    def _labels(self, formula: Formula) -> Iterable[NameTest]:
        if formula.op == "name":
            if formula not in self._name_groups:
                self._name_groups[formula] = _NameGroup(self._constants[formula.detail])
            return self._name_groups[formula].bits
        return [formula.detail] if formula.op == "test" else []

    def _register(self, formula: Formula) -> Register:
        detail = formula.detail
        match formula.op, detail:
            case "compare", (form, group, constant):
                constants = {0: constant} if group is None else self._constants[group]
                return Comparison(form.relation, form.view, form.numeric, constants)
            case "position", _:
                return kernel.Position(*detail)
            case "check", _:
                return SubtreePredicate(self._query_of(detail.expr), reads_tag_only(detail.expr))
            case "within", _:
                return SubtreePath(self._query_of(detail.expr))
            case "behind", Relation.PARENT:
                return kernel.Parent()
            case "behind", Relation.ANCESTOR:
                return kernel.Ancestor()
            case "behind", _:
                return kernel.Preceding(detail is Relation.SIBLING)
            case "ahead", Relation.PARENT:
                return kernel.Attribute() if formula.parts[0].kinds == ATTRIBUTE else kernel.Child()
            case "ahead", Relation.ANCESTOR:
                return kernel.Descendant()
        return kernel.Following(detail is Relation.SIBLING)


class _NameGroup:
    """A step whose name differs among the paths of a constant group."""

    def __init__(self, labels: dict[int, NameTest]) -> None:
        self.bits: dict[NameTest, int] = defaultdict(int)
        for bit, label in labels.items():
            self.bits[label] |= 1 << bit
        # An unused bit copies a used one, so that it never keeps a gate undecided.
        self.bits[min(labels.items())[1]] |= _ALL_BITS - sum(self.bits.values())

    def value(self, name: NameTest) -> bool | Residual:
        bits = sum(bits for label, bits in self.bits.items() if label.admits(name))
        return bool(bits) if bits in (0, _ALL_BITS) else Residual(source=ConstantMask(bits))


class _PartialEvaluator:
    """Evaluates formulas as far as one state and one name allow.

    `opened` gathers those that now wait for nodes further down.
    """

    def __init__(
        self,
        known: StateKey,
        kind: int,
        label: NameTest,
        leaf: Callable[[Formula, NameTest], bool | Residual],
        residuals: dict[object, Residual],
    ) -> None:
        self._certain, self._possible = set(known.certain), set(known.possible)
        self._kind, self._label = kind, label
        self._leaf, self._residuals = leaf, residuals
        self._values: dict[Formula, bool | Residual] = {}
        self.opened: list[Formula] = []

    def value(self, formula: Formula) -> bool | Residual:
        if formula not in self._values:
            self._values[formula] = bool(formula.kinds & self._kind) and self._fill(formula)
        return self._values[formula]

    def _fill(self, formula: Formula) -> bool | Residual:
        if formula.op == "test":
            return bool(formula.detail.admits(self._label))
        if formula.op in CONNECTIVES:
            return self._join(formula.op, formula.parts)
        if formula.looks_up() and formula not in self._possible:
            return formula in self._certain
        if formula.looks_down():
            self.opened.append(formula)
        return self._leaf(formula, self._label)

    def _join(self, op: str, parts: tuple[Formula, ...]) -> bool | Residual:
        residuals = []
        for value in map(self.value, parts):
            if isinstance(value, Residual):
                residuals.append(value)
            elif op == "not":
                return not value
            elif op == "race" or value == (op == "or"):
                return value
        if len(residuals) < 2 and op != "not":
            return residuals[0] if residuals else op == "and"
        key = op, tuple(residuals)
        if key not in self._residuals:
            self._residuals[key] = Residual(*key)
        return self._residuals[key]


def _in_order(formulas: set[Formula]) -> tuple[Formula, ...]:
    return tuple(sorted(formulas, key=attrgetter("serial")))


def _inherited(formulas: Iterable[Formula]) -> Iterator[Formula]:
    return (formula for formula in formulas if formula.detail is Relation.ANCESTOR)

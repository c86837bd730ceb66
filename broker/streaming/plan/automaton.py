"""The formulas of a run, determinised on the fly.

Going down the document, names alone settle much: which steps of the prefix tree an element has
matched, and which predicates could be listening below it. A state records that, and a move is made
from a state and a name the first time that the two meet. Making it fills what is known into every
formula that could hold there. A formula that comes out true or false selects or rejects the node at
its start tag. What remains of the others are terms, which the kernel evaluates into gates.

Rules are filed under the step that they continue and the name that they test, so a move costs as
much as its active steps, not as much as all the expressions.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import NamedTuple

from broker.streaming.evaluation import SubtreeQuery
from broker.streaming.plan.formulas import (
    ATTRIBUTE,
    CONNECTIVES,
    DOCUMENT,
    PARENTS,
    Formula,
    Label,
    Relation,
    step_before,
)
from broker.streaming.plan.reach import reads_tag_only
from broker.streaming.plan.translation import Translation
from broker.streaming.runtime import registers
from broker.streaming.runtime.circuit import MAX_LANES
from broker.streaming.runtime.comparison import Comparison, SomeLanes
from broker.streaming.runtime.cursor import Register
from broker.streaming.runtime.subtrees import Check, Within
from broker.streaming.runtime.terms import Term
from broker.streaming.runtime.walk import Move, State
from broker.xpath.syntax.tree import Expr

# The table is a cache, dropped whole at about 20 MB. A unit is some 100 bytes.
MAX_TABLE_UNITS = 200_000
_DOCUMENT_KEY = "/"
_ALL_LANES = (1 << MAX_LANES) - 1


class Known(NamedTuple):
    """What a state knows of the formulas that look up or down from its children.

    They are sorted tuples, which take a sixth of the memory of sets.
    """

    certain: tuple[Formula, ...] = ()
    possible: tuple[Formula, ...] = ()
    listening: tuple[Formula, ...] = ()


class Rule(NamedTuple):
    """`register` needs the value of `formula`. `link` is the formula that it stands for, if any."""

    order: tuple[int, int]
    formula: Formula
    register: Register
    link: Formula | None


class Automaton:
    def __init__(self, translation: Translation, query_of: Callable[[Expr], SubtreeQuery]) -> None:
        self._constants, self._query_of = translation.lanes.constants, query_of
        self._registers: dict[Formula, Register] = {}
        self._choices: dict[Formula, _Choice] = {}
        self._outputs: list[Register] = []
        self._seen: set[Formula] = set()
        self._rules: dict[tuple[Formula | None, str | None], list[Rule]] = defaultdict(list)
        self._tested: tuple[set[str | None], ...] = (set(), set(), set())
        self._is_restless = False  # Some rule can apply below any element.
        self._letters: dict[tuple[int, Label], int] = {}
        self._names: list[tuple[int, Label]] = []
        self._states: dict[Known, State] = {}
        self._terms: dict[object, Term] = {}
        self._always = Term()
        self._units = 0
        self.start = State(Known(), False)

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

    def letter(self, kind: int, *name: str) -> int:
        """One number for all the names that no test tells apart."""
        parts = zip(name, self._tested, strict=True)
        key = 1 << kind, Label(*(part if part in tested else None for part, tested in parts))
        if key not in self._letters:
            self._letters[key] = len(self._names)
            self._names.append(key)
        return self._letters[key]

    def move(self, state: State, letter: int) -> Move:
        if self._units > MAX_TABLE_UNITS:
            self._forget()
        known: Known = state.key
        kind, label = self._names[letter]
        filling = _Filling(known, kind, label, self._leaf, self._terms)
        certain, possible = (set(_inherited(each)) for each in (known.certain, known.possible))
        rules = []
        for rule in sorted(self._applicable(known, kind, label), key=lambda rule: rule.order):
            link = rule.link if rule.link and rule.link.looks_up() else None
            value = False if link in certain else filling.value(rule.formula)
            if link and value is True:
                certain.add(link)
            elif value is not False:
                rules.append((self._always if value is True else value, rule.register))
                possible.update([link] if link else [])
        self._units += 2 + len(rules) + letter // 12
        if not kind & PARENTS:
            return Move(self.start, rules)
        listening = {*_inherited(known.listening), *filling.opened}
        below = Known(*map(_in_order, (certain, possible - certain, listening)))
        return Move(self._state(below), rules)

    def _leaf(self, formula: Formula, label: Label) -> bool | Term:
        if formula.op == "name":
            return self._choices[formula].value(label)
        if formula not in self._terms:
            self._terms[formula] = Term(source=self._registers[formula])
        return self._terms[formula]

    def _applicable(self, known: Known, kind: int, label: Label) -> Iterator[Rule]:
        names = {None, _DOCUMENT_KEY if kind == DOCUMENT else label.local}
        for step in (None, *known.certain, *known.possible, *known.listening):
            for name in names:
                for rule in self._rules.get((step, name), ()):
                    if rule.formula.kinds & kind:
                        yield rule

    def _state(self, known: Known) -> State:
        if known not in self._states:
            self._units += 8 + sum(map(len, known)) // 12
            self._states[known] = State(known, not any(known) and not self._is_restless)
        return self._states[known]

    def _forget(self) -> None:
        for state in self._states.values():
            state.forget()
        self._states.clear()
        self._terms.clear()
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
            self._is_restless |= step is None
        for name in names:
            self._rules[step, name].append(rule)

    def _labels(self, formula: Formula) -> Iterable[Label]:
        if formula.op == "name":
            if formula not in self._choices:
                self._choices[formula] = _Choice(self._constants[formula.detail])
            return self._choices[formula].lanes
        return [formula.detail] if formula.op == "test" else []

    def _register(self, formula: Formula) -> Register:
        detail = formula.detail
        match formula.op, detail:
            case "compare", (form, place, constant):
                constants = {0: constant} if place is None else self._constants[place]
                return Comparison(form.relation, form.view, form.numeric, constants)
            case "position", _:
                return registers.Position(*detail)
            case "check", _:
                return Check(self._query_of(detail.expr), reads_tag_only(detail.expr))
            case "within", _:
                return Within(self._query_of(detail.expr))
            case "behind", Relation.PARENT:
                return registers.Parent()
            case "behind", Relation.ANCESTOR:
                return registers.Ancestor()
            case "behind", _:
                return registers.Earlier(detail is Relation.SIBLING)
            case "ahead", Relation.PARENT:
                return (
                    registers.Attribute()
                    if formula.parts[0].kinds == ATTRIBUTE
                    else registers.Child()
                )
            case "ahead", Relation.ANCESTOR:
                return registers.Descendant()
        return registers.Later(detail is Relation.SIBLING)


class _Choice:
    """A step whose name differs from lane to lane."""

    def __init__(self, labels: dict[int, Label]) -> None:
        self.lanes: dict[Label, int] = defaultdict(int)
        for lane, label in labels.items():
            self.lanes[label] |= 1 << lane
        # An unused lane copies a used one, so that it never keeps a gate undecided.
        self.lanes[min(labels.items())[1]] |= _ALL_LANES - sum(self.lanes.values())

    def value(self, name: Label) -> bool | Term:
        admitting = {Label(None, name.local), Label(name.uri, name.local)}
        lanes = sum(self.lanes.get(label, 0) for label in admitting)
        return bool(lanes) if lanes in (0, _ALL_LANES) else Term(source=SomeLanes(lanes))


class _Filling:
    """Fills one state and one name into formulas. `opened` are those that start to listen."""

    def __init__(
        self,
        known: Known,
        kind: int,
        label: Label,
        leaf: Callable[[Formula, Label], bool | Term],
        terms: dict[object, Term],
    ) -> None:
        self._certain, self._possible = set(known.certain), set(known.possible)
        self._kind, self._label = kind, label
        self._leaf, self._terms = leaf, terms
        self._values: dict[Formula, bool | Term] = {}
        self.opened: list[Formula] = []

    def value(self, formula: Formula) -> bool | Term:
        if formula not in self._values:
            self._values[formula] = bool(formula.kinds & self._kind) and self._fill(formula)
        return self._values[formula]

    def _fill(self, formula: Formula) -> bool | Term:
        if formula.op == "test":
            return bool(formula.detail.admits(self._label))
        if formula.op in CONNECTIVES:
            return self._join(formula.op, formula.parts)
        if formula.looks_up() and formula not in self._possible:
            return formula in self._certain
        if formula.looks_down():
            self.opened.append(formula)
        return self._leaf(formula, self._label)

    def _join(self, op: str, parts: tuple[Formula, ...]) -> bool | Term:
        terms = []
        for value in map(self.value, parts):
            if isinstance(value, Term):
                terms.append(value)
            elif op == "not":
                return not value
            elif op == "race" or value == (op == "or"):
                return value
        if len(terms) < 2 and op != "not":
            return terms[0] if terms else op == "and"
        key = op, tuple(terms)
        if key not in self._terms:
            self._terms[key] = Term(*key)
        return self._terms[key]


def _in_order(formulas: set[Formula]) -> tuple[Formula, ...]:
    return tuple(sorted(formulas, key=attrgetter("serial")))


def _inherited(formulas: Iterable[Formula]) -> Iterator[Formula]:
    return (formula for formula in formulas if formula.detail is Relation.ANCESTOR)

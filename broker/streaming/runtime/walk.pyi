from collections.abc import Sequence
from typing import Any

from broker.streaming.runtime.automaton import Automaton
from broker.streaming.runtime.cursor import Budget, Register
from broker.streaming.runtime.terms import Term
from broker.xml.tape import Tape

class State:
    key: Any
    def __init__(self, key: object, is_dead: bool) -> None: ...
    def forget(self) -> None: ...

class Move:
    def __init__(self, target: State, rules: Sequence[tuple[Term, Register]]) -> None: ...

class Walk:
    nodes: int
    def __init__(self, automaton: Automaton, budget: Budget) -> None: ...
    def read(self, tape: Tape, reopened: int, open_depth: int) -> None: ...
    def take_results(self) -> list[tuple[Any, Any]]: ...

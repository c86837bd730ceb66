from collections.abc import Mapping

from broker.streaming.runtime.cursor import Register

class SomeLanes(Register):
    def __init__(self, bits: int) -> None: ...

class Comparison(Register):
    def __init__(
        self, relation: int, view: int, numeric: bool, constants: Mapping[int, str | float]
    ) -> None: ...

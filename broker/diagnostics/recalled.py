"""An explanation of which some fields were kept, so that reading those compiles nothing."""

from collections.abc import Callable, Mapping
from dataclasses import astuple, fields
from functools import cache

from broker.diagnostics.explanation import Explanation

_FIELDS = frozenset(each.name for each in fields(Explanation))


class RecalledExplanation(Explanation):
    """The first use of a field that is not `known` calls `explain`."""

    __slots__ = ("_explain",)
    _explain: Callable[[], Explanation]

    def __init__(self, known: Mapping[str, object], explain: Callable[[], Explanation]) -> None:
        for name, value in {**known, "_explain": cache(explain)}.items():
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> object:
        if name not in _FIELDS:
            raise AttributeError(name)
        return getattr(self._explain(), name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Explanation) and astuple(self) == astuple(other)

    __hash__ = Explanation.__hash__

"""What to measure, as the command line chose it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from benchmarks.corpora import Corpus
from benchmarks.matching.survey import Survey


@dataclass(frozen=True)
class Plan:
    """`scale` shrinks every count and duration, and `budget` is in seconds."""

    corpora: list[Corpus]
    kinds: list[str]
    peers: list[str]
    scale: float
    budget: float
    plot: Path | None
    rules: Path | None

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    @cached_property
    def survey(self) -> Survey:
        """Of the first corpus, for the parts that take only one."""
        return Survey(self.corpora[0])

    def surveys(self) -> Iterator[Survey]:
        yield self.survey
        yield from map(Survey, self.corpora[1:])

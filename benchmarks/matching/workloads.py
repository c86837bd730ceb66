"""Each kind of workload on each corpus: speed, adds a second, and bytes a filter."""

from collections.abc import Iterator

from benchmarks.corpora import CorpusError
from benchmarks.matching.filters import draw
from benchmarks.matching.plan import Plan
from benchmarks.matching.trial import run_trial
from benchmarks.measuring import figure, in_new_process, print_table

HEADER = [
    *(
        "Corpus",
        "Kind",
        "Filters",
        "Matches",
        "Parse µs",
        "Match µs",
        "**Unseen**",
        "Cold",
        "Churn",
    ),
    *("Adds a second", "Bytes a filter"),
]


def workloads(plan: Plan) -> None:
    _table(plan, plan.kinds, plan.scaled(100_000))


def million(plan: Plan) -> None:
    _table(plan, plan.kinds[:1], plan.scaled(1_000_000))


def _table(plan: Plan, kinds: list[str], count: int) -> None:
    print(f"Match time over the bare parse on {', '.join(map(str, plan.corpora))}.\n")
    print_table(HEADER, _rows(plan, kinds, count))


def _rows(plan: Plan, kinds: list[str], count: int) -> Iterator[list[str]]:
    for survey in plan.surveys():
        for kind in kinds:
            row = [survey.corpus.name, kind, f"{count:,}"]
            try:
                filters = draw(survey, kind, count)
            except CorpusError as error:
                yield [*row, str(error), *[""] * (len(HEADER) - len(row) - 1)]
                continue
            trial = in_new_process(run_trial, survey.corpus, filters)
            unseen = trial.unseen
            yield [
                *row,
                *map(figure, (trial.matches, unseen.parse_microseconds, unseen.microseconds)),
                f"**{figure(unseen.parses)}**",
                *map(figure, (trial.cold.parses, trial.churn.parses)),
                *map(figure, (trial.adds_a_second, trial.bytes_a_filter)),
            ]

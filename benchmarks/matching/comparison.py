"""The matcher beside the bare parse and its peers, from 10 filters to 1,000,000."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.corpora import Corpus
from benchmarks.matching.filters import Filters, draw
from benchmarks.matching.peers import EVENT_RULER, FEWEST_MESSAGES, PEERS, Missing, Peer
from benchmarks.matching.plan import Plan
from benchmarks.matching.plot import Series, plot
from benchmarks.matching.trial import ANSWERED_MESSAGES, Trial, require_agreement, run_trial
from benchmarks.measuring import figure, print_table

SECONDS_A_SIZE = 1.0


class Result(NamedTuple):
    microseconds: float
    agreed: int  # On how many messages: none, if the time is scaled from a smaller size.


def comparison(plan: Plan) -> None:
    corpus, kind = plan.survey.corpus, plan.kinds[0]
    sizes = sorted({plan.scaled(10**power) for power in range(1, 7)})
    print(f"Microseconds a message, parsing included: `{kind}` filters on {corpus}.\n", flush=True)
    filters = draw(plan.survey, kind, sizes[-1])
    trials = {size: run_trial(corpus, filters.first(size)) for size in sizes}
    peers: dict[str, list[Result]] = {}
    for name in (name for name in plan.peers if name != EVENT_RULER):
        try:
            with PEERS[name]() as peer:
                peers[name] = list(_climb(plan, name, peer, corpus, filters, trials))
        except Missing as reason:
            print(f"{name} is missing: {reason}.\n")
    print_table(
        ["Filters", "Matches", "Bare parse", "Matcher", *peers, "Best peer ÷ matcher"],
        (
            _row(size, trials[size], [each[at] for each in peers.values()])
            for at, size in enumerate(sizes)
        ),
    )
    if any(not result.agreed for results in peers.values() for result in results):
        print(
            f"* Scaled from the largest size that the peer could run in about {plan.budget:g} s.\n"
        )
    for name, results in peers.items():
        counts = ", ".join(f"{result.agreed:,}" for result in results if result.agreed)
        print(f"{name} agreed with the matcher on every message that it ran: {counts}.")
    print()
    if plan.plot:
        ours = [trial.unseen for trial in trials.values()]
        lines = [
            Series(
                name, [each.microseconds for each in results], sum(r.agreed > 0 for r in results)
            )
            for name, results in peers.items()
        ]
        plot(
            plan.plot,
            f"Time to match one message ({corpus.name}, {kind} filters)",
            sizes,
            Series("xpush-broker", [each.microseconds for each in ours], len(sizes)),
            Series("lxml's bare parse", [each.parse_microseconds for each in ours], len(sizes)),
            lines,
        )


def _climb(
    plan: Plan, name: str, peer: Peer, corpus: Corpus, filters: Filters, trials: dict[int, Trial]
) -> Iterator[Result]:
    """Each size in turn, for as long as the last one says that the next will fit the budget."""
    messages, duration = corpus.unseen[:ANSWERED_MESSAGES], SECONDS_A_SIZE * min(1, plan.scale)
    reached, microseconds, least_seconds = 1, 0.0, 0.0
    for size, trial in trials.items():
        if least_seconds * size / reached > plan.budget:
            yield Result(microseconds * size / reached, 0)
            continue
        run = peer(filters.first(size), messages, duration)
        require_agreement(name, filters, trial.answers, run.answers)
        reached, microseconds = size, run.microseconds
        least_seconds = run.compile_seconds + (FEWEST_MESSAGES + 1) * microseconds / 1e6
        yield Result(microseconds, len(run.answers))


def _row(size: int, trial: Trial, results: list[Result]) -> list[str]:
    def cell(result: Result, unit: float = 1) -> str:
        return figure(result.microseconds / unit) + ("" if result.agreed else "\\*")

    ours = trial.unseen
    return [
        f"{size:,}",
        *map(figure, (trial.matches, ours.parse_microseconds, ours.microseconds)),
        *map(cell, results),
        cell(min(results), ours.microseconds) if results else "",
    ]

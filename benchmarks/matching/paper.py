"""The experiment of the XPush paper's section 7: what each optimisation does for the machine.

As there, a machine starts empty and runs twice over the same messages: the first pass pays for
building states, and the second shows the completed machine. Top-down pruning is always on.
"""

import time
from collections.abc import Iterator
from itertools import accumulate
from typing import Literal, NamedTuple

from benchmarks.corpora import Corpus
from benchmarks.matching.filters import Filters, draw
from benchmarks.matching.plan import Plan
from benchmarks.matching.survey import inferred_dtd
from benchmarks.matching.trial import ANSWERED_MESSAGES, answers_of, fill, require_agreement
from benchmarks.measuring import against_parse, figure, print_table
from broker import Matcher

# The kind, its predicates, how many filters, and the bytes of messages. The first stream is the
# size of the paper's; at that size the second would take minutes for each setting without triggers.
WORKLOADS = (("single", 1.15, 50_000, 9_120_000), ("bushy", 10.45, 5_000, 500_000))


class Setting(NamedTuple):
    name: str
    triggers: bool = False
    early: bool = False
    order: bool = False
    training: Literal["filters", "samples"] | None = None


SETTINGS = (
    Setting("Top-down"),
    Setting("Top-down, order", order=True),
    Setting("Top-down, early", early=True),
    Setting("Top-down, order, train", order=True, training="filters"),
    Setting("Top-down, order, early, train", order=True, early=True, training="filters"),
    Setting("Top-down, order, early, samples", order=True, early=True, training="samples"),
    Setting("**Triggers and sets (the default)**", triggers=True, early=True),
)


def paper(plan: Plan) -> None:
    corpus = plan.survey.corpus
    dtd = inferred_dtd(corpus.messages)
    for kind, predicates, count, stream_bytes in WORKLOADS:
        sizes = accumulate(map(len, corpus.unseen))
        stream = corpus.unseen[: max(1, sum(size <= stream_bytes for size in sizes))]
        filters = draw(plan.survey, kind, plan.scaled(count))
        print(
            f"{len(filters):,} `{kind}` filters, {predicates} predicates each, on {len(stream):,} "
            f"messages of {corpus.name}. Passes are in bare parses.\n"
        )
        print_table(
            [
                "Machine",
                "Training s",
                "First pass",
                "Second pass",
                "States",
                "State size",
                "Hit ratio",
                "Cache MB",
            ],
            _rows(corpus, stream, filters, dtd),
        )


def _rows(corpus: Corpus, stream: list[bytes], filters: Filters, dtd: str) -> Iterator[list[str]]:
    expected = None
    for setting in SETTINGS:
        order = dtd if setting.order else None
        matcher = fill(Matcher(triggers=setting.triggers, early=setting.early, dtd=order), filters)
        start = time.thread_time()
        if setting.training:
            matcher.train(corpus.warm_up if setting.training == "samples" else None)
        training = time.thread_time() - start
        first = against_parse(matcher.match, stream)
        stats = matcher.stats()
        second = against_parse(matcher.match, stream)
        answers = answers_of(matcher, stream[:ANSWERED_MESSAGES])
        expected = expected or answers
        require_agreement(f"the setting '{setting.name}'", filters, expected, answers)
        flushes = f" (flushes: {stats['flushes']})" if stats["flushes"] else ""
        yield [
            setting.name,
            figure(training) if setting.training else "",
            *map(figure, (first.parses, second.parses)),
            f"{stats['states']:,}",
            figure(stats["state_size"]),
            f"{stats['hit_ratio']:.2%}",
            figure(stats["cache_bytes"] / 1e6) + flushes,
        ]

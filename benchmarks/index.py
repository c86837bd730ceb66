"""The index's size and build time, one filter against lxml's scan, and many against our own.

    make bench-index ARGS="[CORPUS] [--messages N] [--crossing KIND...]"

A corpus is `orders` or `payments`, which are generated; a folder of .xml files; or a gzip file of
messages that each end with a NUL byte. Times are the processor's, and all answers are compared.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeVar

from lxml import etree

from benchmarks.corpora import Corpus, CorpusError, load
from benchmarks.matching.filters import KINDS, Filters, draw
from benchmarks.matching.survey import Survey
from benchmarks.measuring import figure, parse, print_table, seconds
from broker import Index

COUNTS = (1, 10, 100, 300, 1000, 3000, 10_000, 25_000)
# Of each kind: how many filters are timed alone, and how many of those lxml runs too.
ALONE = 50
BY_LXML = 3
BATCH = 1000
T = TypeVar("T")


def timed(job: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least milliseconds, and the result."""
    times = []
    for _ in range(repeats):
        start = time.thread_time()
        result = job()
        times.append(1000 * (time.thread_time() - start))
    return min(times), result


def build(folder: Path, messages: list[bytes], batch: int) -> None:
    pairs = [(str(number), message) for number, message in enumerate(messages)]
    with Index(folder) as index:
        for at in range(0, len(pairs), batch):
            index.add_batch(pairs[at : at + batch])


def building(folder: Path, corpus: Corpus) -> Iterator[list[str]]:
    count = len(corpus.messages)
    parsing = 1000 * seconds(parse, corpus.messages)
    for name, batch in ((f"`add_batch` of {BATCH:,}", BATCH), ("`add`", 1)):
        took, _ = timed(partial(build, folder / str(batch), corpus.messages, batch))
        stored, postings = (
            sum(file.stat().st_size for file in (folder / str(batch)).glob(pattern)) / 1e6
            for pattern in ("*.messages", "*.postings")
        )
        opening, _ = timed(partial(build, folder / str(batch), [], batch), 3)
        figures = took / 1000, 1000 * took / count, took / parsing, stored, postings, opening
        yield [name, *map(figure, figures)]


def lxml_scan(messages: list[bytes], xpath: str, namespaces: dict[str, str]) -> list[str]:
    holds = etree.XPath(f"boolean({xpath})", namespaces=namespaces)
    return [str(number) for number, message in enumerate(messages) if holds(parse(message))]


def alone(folder: Path, corpus: Corpus, kind: str, filters: Filters) -> list[str]:
    first, warm, matches, scans, theirs = [], [], [], [], []
    for number, xpath in enumerate(filters.xpaths):
        with Index(folder) as index:
            query = partial(index.query, xpath, filters.namespaces)
            first.append(timed(query)[0])
            took, found = timed(query, 3)
            warm.append(took)
            matches.append(len(found))
            if number < BY_LXML:
                took, scanned = timed(partial(query, plan="scan"))
                scans.append(took)
                took, expected = timed(
                    partial(lxml_scan, corpus.messages, xpath, filters.namespaces)
                )
                theirs.append(took)
                if not found == scanned == expected:
                    sys.exit(f"the answers differ for {xpath}")
    lxml, scan, cold, typical = map(statistics.median, (theirs, scans, first, warm))
    times = map(figure, (lxml, scan, cold, typical))
    ratios = f"**{figure(lxml / typical)}**", figure(lxml / max(warm)), figure(lxml / max(first))
    return [kind, f"{statistics.median_high(matches):,}", *times, *ratios]


def together(index: Index, filters: Filters) -> list[str]:
    query = partial(index.query_many, filters.xpaths, filters.namespaces)
    repeats = 3 if len(filters) <= 1000 else 1
    by_index, narrowed = timed(partial(query, plan="index"), repeats)
    by_scan, scanned = timed(partial(query, plan="scan"), repeats)
    by_choice, chosen = timed(query, repeats)
    if not narrowed == scanned == chosen:
        sys.exit(f"the plans' answers differ for {len(filters):,} filters")
    counts = f"{len(filters):,}", f"{narrowed[0].candidates:,}"
    return [*counts, *map(figure, (by_index, by_scan, by_choice)), chosen[0].plan]


def report(folder: Path, corpus: Corpus, crossings: list[str]) -> None:
    print(f"Building an index of {corpus}.\n")
    print_table(
        ["By", "Seconds", "µs a message", "Parses", "Messages, MB", "Postings, MB", "Opening, ms"],
        building(folder, corpus),
    )
    survey, built = Survey(corpus), folder / "1"
    print(f"One filter at a time, in ms: medians of {ALONE}, or of {BY_LXML} for the scans.\n")
    header = ["Kind", "Matches", "lxml's scan", "Our scan", "Index, first", "Index"]
    print_table(
        [*header, "**Times lxml**", "Slowest", "Slowest, first"],
        (alone(built, corpus, kind, filters) for kind, filters in samples(survey)),
    )
    with Index(built) as index:
        for kind in crossings:
            filters = draw(survey, kind, COUNTS[-1])
            print(f"Many filters of the kind {kind} in one call, in ms, compiling included.\n")
            print_table(
                ["Filters", "Candidates", "Index", "Scan", "Left to choose", "It chose"],
                (together(index, filters.first(count)) for count in COUNTS),
            )


def samples(survey: Survey) -> Iterator[tuple[str, Filters]]:
    for kind in KINDS:
        try:
            yield kind, draw(survey, kind, ALONE)
        except CorpusError as error:
            print(f"No {kind}: {error}", file=sys.stderr)


def main() -> None:
    cli = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    cli.add_argument("corpus", nargs="?", default="orders")
    cli.add_argument("--messages", type=int, default=25_000, help="at most this many (25,000)")
    cli.add_argument("--crossing", nargs="*", choices=KINDS, default=["single"], metavar="KIND")
    args = cli.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            report(Path(folder), load(args.corpus, args.messages), args.crossing)
    except CorpusError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()

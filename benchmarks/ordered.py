"""Times ordered filters, lazy and eager, against lxml running their following-sibling forms.

    python -m benchmarks.ordered [names] [values] [growth] [--corpus PATH] [--most FILTERS]

It stops if lxml and the matcher disagree.
"""

import argparse
import gc
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from lxml import etree

from benchmarks import corpora, twigs
from benchmarks.measuring import (
    against_parse,
    figure,
    in_new_process,
    parse,
    print_table,
    resident_bytes,
    seconds,
)
from broker import Matcher

SIZES = (10_000, 20_000, 100_000, 500_000)
MESSAGES = 1000
# lxml is run at one size, on a few messages: each takes it a large part of a second.
LXML_SIZE = 20_000
LXML_MESSAGES = 25


class Workload(NamedTuple):
    filters: list[str]
    namespaces: dict[str, str]
    messages: list[bytes]
    sizes: list[int]


class Result(NamedTuple):
    microseconds: float
    parses: float
    matches: float
    probes: float
    index_bytes: float
    all_bytes: float
    answers: list[set[int]]


class Changes(NamedTuple):
    adds_a_second: float
    longest_ms: float


def measure(workload: Workload, eager: bool) -> tuple[list[Result], Changes]:
    """One matcher grows through all sizes, and is then emptied."""
    gc.disable()  # Its pauses are not the matcher's.
    ids = list(map(str, range(len(workload.filters))))
    before, matcher = resident_bytes(), Matcher(eager=eager)
    results, adding, longest = [], 0.0, 0.0
    for size in workload.sizes:
        for at in range(len(matcher), size):
            taken = timed(matcher.add, ids[at], workload.filters[at], workload.namespaces, True)
            adding, longest = adding + taken, max(longest, taken)
        results.append(result_of(matcher, workload.messages, resident_bytes() - before))
    longest = max(longest, max(timed(matcher.remove, id) for id in ids))
    return results, Changes(len(ids) / adding, longest * 1000)


def timed(call: Callable[..., object], *arguments: object) -> float:
    start = time.thread_time()
    call(*arguments)
    return time.thread_time() - start


def result_of(matcher: Matcher, messages: list[bytes], resident: int) -> Result:
    probes = matcher.stats()["ordered_probes"]
    timing = against_parse(matcher.match, messages)
    stats = matcher.stats()
    answers = [set(map(int, matcher.match(message))) for message in messages[:LXML_MESSAGES]]
    return Result(
        timing.microseconds,
        timing.parses,
        sum(map(len, answers)) / len(answers),
        (stats["ordered_probes"] - probes) / len(messages),
        stats["ordered_bytes"] / len(matcher),
        resident / len(matcher),
        answers,
    )


def one_by_one(forms: list[str], workload: Workload) -> tuple[float, list[set[int]]]:
    tests = [etree.XPath(f"boolean({form})", namespaces=workload.namespaces) for form in forms]
    answers = []

    def match(message: bytes) -> None:
        root = parse(message)
        answers.append({at for at, test in enumerate(tests) if test(root)})

    return seconds(match, workload.messages[:LXML_MESSAGES]) / len(answers) * 1e6, answers


def compare(filters: list[twigs.Filter], namespaces: dict[str, str], messages: list[bytes]) -> None:
    sizes = [size for size in SIZES if size < len(filters)] + [len(filters)]
    workload = Workload([each.ordered for each in filters], namespaces, messages, sizes)
    (lazy, changes), (eager, _) = (in_new_process(measure, workload, on) for on in (False, True))
    size = min(LXML_SIZE, len(filters))
    theirs, answers = one_by_one([each.by_siblings for each in filters[:size]], workload)
    ours = lazy[sizes.index(size)], eager[sizes.index(size)]
    if any(each.answers != answers for each in ours) or lazy[-1].answers != eager[-1].answers:
        sys.exit("The answers differ.")
    header = ["Filters", "Matches", "Lazy, µs", "Eager, µs", "Lazy, parses", "Probes, lazy"]
    header += ["Probes, eager", "Index, bytes", "In all, bytes"]
    print_table(header, map(cells, sizes, lazy, eager))
    print(
        f"At {size:,} filters lxml takes {figure(theirs)} µs: "
        f"{figure(theirs / ours[0].microseconds)} times lazy, "
        f"{figure(theirs / ours[1].microseconds)} times eager.\n"
        f"{figure(changes.adds_a_second)} adds a second. "
        f"The longest add or remove took {figure(changes.longest_ms)} ms.\n"
    )


def cells(size: int, lazy: Result, eager: Result) -> list[str]:
    values = [lazy.matches, lazy.microseconds, eager.microseconds, lazy.parses, lazy.probes]
    return [f"{size:,}", *map(figure, [*values, eager.probes, lazy.index_bytes, lazy.all_bytes])]


def names(corpus: corpora.Corpus, most: int) -> None:
    print(f"Filters of names alone, on {corpus}\n")
    outline = twigs.Outline(corpus.messages)
    filters = list(islice(outline.filters(), most))
    if not filters:
        sys.exit(f"No element in {corpus.name} has children, so there is nothing to order.")
    compare(filters, outline.namespaces, corpus.messages)


def values(most: int) -> None:
    print(f"Filters like {twigs.log_filter(1).ordered}, on logs of ten approvals\n")
    compare(list(map(twigs.log_filter, range(most))), {}, twigs.logs(MESSAGES, LXML_SIZE))


def growth() -> Iterator[Sequence[str]]:
    """The time for each element, as one measure of a message grows tenfold."""
    recursive = ["//a[.//b][a//b][.//c]", "//a//a[b][b]//c", "//*[*][.//a/b]/c"]
    approvals = [twigs.log_filter(person).ordered for person in range(20_000)]
    shapes = {
        "Depth, 100 to 1,000": (recursive, [nested(100, 200), nested(1000, 20)]),
        "Size at that depth": (recursive, [nested(1000, 20), nested(1000, 200)]),
        "Approvals, 1,000 to 10,000, each with its filter": (
            approvals,
            [twigs.logs(1, len(approvals), count)[0] for count in (1000, 10_000)],
        ),
    }
    for shape, (filters, messages) in shapes.items():
        row = [shape]
        for eager in (False, True):
            matcher = Matcher(eager=eager)
            for xpath in filters:
                matcher.add(xpath, xpath, ordered=True)
            for message in messages:
                taken = min(timed(matcher.match, message) for _ in range(3))
                row.append(figure(taken * 1e9 / parse(message).xpath("count(//*)")))
        yield row


def nested(depth: int, times: int) -> bytes:
    return f"<r>{('<a><b/>' * depth + '<b/></a>' * depth) * times}</r>".encode()


def main() -> None:
    parts = ("names", "values", "growth")
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(parts)}")
    parser.add_argument("--corpus", help="a folder of messages or a gzip file, for the part names")
    parser.add_argument("--most", type=int, default=SIZES[-1], metavar="FILTERS")
    options = parser.parse_args()
    if not set(options.parts) <= set(parts) or options.most < 1:
        parser.error(f"the parts are {', '.join(parts)}, and --most is at least 1")
    chosen = options.parts or parts
    if "names" in chosen:
        try:
            corpus = corpora.load(options.corpus, MESSAGES) if options.corpus else None
        except corpora.CorpusError as error:
            parser.error(str(error))
        names(corpus or corpora.Corpus("generated", twigs.documents(MESSAGES)), options.most)
    if "values" in chosen:
        values(min(options.most, 100_000))
    if "growth" in chosen:
        print("Nanoseconds an element\n")
        print_table(["Growing", "Lazy", "Tenfold", "Eager", "Tenfold"], growth())


if __name__ == "__main__":
    main()

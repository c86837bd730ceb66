"""select on one large generated file: against an lxml iterparse loop, and with 1,000 expressions.

    python -m benchmarks.streams [--megabytes 1000] [--table NAME]

Each case runs in a process of its own, which reports its processor time and its peak memory.
"""

import argparse
import random
import resource
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple
from xml.parsers.expat import ParserCreate

from lxml import etree

from benchmarks.measuring import figure, in_new_process, print_table
from broker import select, select_many

MANY = 1000
WORDS = ["invoice", "rent", "salary", "refund", "order", "March", "thank", "you", "for", "the"]
Case = Callable[[Path], Iterator[object]]


class Outcome(NamedTuple):
    seconds: float
    megabytes: float
    results: int
    checksum: int


def entry(rng: random.Random) -> str:
    """There are ten times as many accounts, parties and kinds of detail as expressions."""
    account, party, detail = (rng.randrange(10 * MANY) for _ in range(3))
    return f"""
  <entry account="A{account}">
    <reference>{rng.getrandbits(64):016x}</reference>
    <amount currency="{rng.choice(["EUR", "USD", "GBP"])}">{rng.randrange(100_000) / 100}</amount>
    <booked>2031-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}</booked>
    <party><name>Party {party}</name><city>City {party % 97}</city></party>
    <details><d{detail % 2000}>{rng.randrange(100)}</d{detail % 2000}></details>
    <note>{" ".join(rng.choices(WORDS, k=8))} no. {rng.randrange(10 * MANY)}.</note>
  </entry>"""


def write_statement(path: Path, megabytes: float) -> None:
    rng = random.Random(0)
    entries = [entry(rng).encode() for _ in range(50_000)]
    with path.open("wb") as file:
        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<statement>')
        while file.tell() < megabytes * 1e6:
            file.write(b"".join(rng.choices(entries, k=1000)))
        file.write(b"\n  <closing/>\n</statement>\n")


def entries(path: Path) -> Iterator[etree._Element]:
    for _, element in etree.iterparse(path, tag="entry"):
        yield element
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def loop_references(path: Path) -> Iterator[object]:
    return (e.findtext("reference") for e in entries(path) if float(e.findtext("amount")) > 900)


def loop_entries(path: Path) -> Iterator[object]:
    return (etree.tostring(e, encoding="unicode", with_tail=False) for e in entries(path))


def loop_sum(path: Path) -> Iterator[object]:
    total = 0.0
    for element in entries(path):
        total += float(element.findtext("amount"))
    yield total


LOOPS: dict[str, Case] = {
    "//entry[amount > 900]/reference/text()": loop_references,
    "/statement/entry": loop_entries,
    "sum(//entry/amount)": loop_sum,
}
SHAPES = {
    "paths": ["//entry/details/d{}/text()", "/statement/*//d{}", "//details/d{}"],
    "attribute tests": ["//entry[@account = 'A{}']/reference"],
    "child tests": ["//entry[party/name = 'Party {}']/amount"],
    "substring tests": ["//entry[contains(note, 'no. {}.')]/reference"],
    "name tests": ["//entry[details/d{} > 90]/reference"],
    "windows": ["//entry[amount >= {0} and amount < {0}.1]/reference"],
}
SHAPES["all of these"] = [shape for shapes in SHAPES.values() for shape in shapes]
SLOW_SHAPES = {
    "arithmetic": ["//entry[amount * 10 = {}]/reference"],
    "ranges that most entries are in": ["//entry[amount > {}]/reference"],
}


def many(shapes: list[str], count: int, path: Path) -> Iterator[object]:
    xpaths = {n: shapes[-1 - n % len(shapes)].format(n) for n in range(count)}
    return map(itemgetter(1), select_many(xpaths, path))


def measure(case: Case, path: Path, checks: bool) -> Outcome:
    start, count, checksum = time.process_time(), 0, 0
    for result in case(path):
        count += 1
        if checks:
            text = result if isinstance(result, str) else f"{result:.9g}"
            checksum = zlib.crc32(text.encode(), checksum)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Outcome(time.process_time() - start, megabytes, count, checksum)


def expat(path: Path) -> Iterator[object]:
    with path.open("rb") as file:
        yield ParserCreate(namespace_separator=" ").ParseFile(file)


class NoEvents:
    def close(self) -> None:
        pass


def libxml2(path: Path) -> Iterator[object]:
    parser = etree.XMLParser(target=NoEvents())
    with path.open("rb") as file:
        for chunk in iter(partial(file.read, 1 << 16), b""):
            parser.feed(chunk)
    yield parser.close()


def alone(case: Case, path: Path, checks: bool = False) -> Outcome:
    return in_new_process(measure, case, path, checks)


def against_iterparse(path: Path) -> Iterator[list[str]]:
    yield ["Expression", "Results", "iterparse, s", "select, s", "Times faster", "select, MB"]
    for xpath, loop in LOOPS.items():
        theirs, ours = alone(loop, path, True), alone(partial(select, xpath), path, True)
        if (theirs.results, theirs.checksum) != (ours.results, ours.checksum):
            sys.exit(f"select and iterparse disagree on {xpath}")
        figures = theirs.seconds, ours.seconds, theirs.seconds / ours.seconds, ours.megabytes
        yield [f"`{xpath}`", f"{ours.results:,}", *map(figure, figures)]


def against_one(path: Path, shapes: dict[str, list[str]] = SHAPES) -> Iterator[list[str]]:
    yield ["Expressions", "Results", "One, s", f"{MANY:,}, s", "Ratio", "MB"]
    for name, forms in shapes.items():
        one, every = (alone(partial(many, forms, count), path) for count in (1, MANY))
        figures = one.seconds, every.seconds, every.seconds / one.seconds, every.megabytes
        yield [name, f"{every.results:,}", *map(figure, figures)]


def against_parsers(path: Path) -> Iterator[list[str]]:
    yield ["Reading the file", "Seconds", "MB"]
    cases = {"expat, with no handlers": expat, "libxml2, with no handlers": libxml2}
    for xpath in ("count(//*)", "count(//entry[following::closing])"):
        cases[f"`{xpath}`"] = partial(select, xpath)
    for name, case in cases.items():
        outcome = alone(case, path)
        yield [name, figure(outcome.seconds), figure(outcome.megabytes)]


# Each table, and the share of the size that its file has.
TABLES = {
    "iterparse": (against_iterparse, 1),
    "many": (against_one, 1),
    "parsers": (against_parsers, 1),
    "slow": (partial(against_one, shapes=SLOW_SHAPES), 0.02),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--megabytes", type=float, default=1000, help="the size of the file")
    parser.add_argument("--table", choices=TABLES, action="append", help="print only this one")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for table, share in map(TABLES.get, arguments.table or TABLES):
            path = Path(folder, f"{share}.xml")
            if not path.exists():
                # Not here: a child's peak memory starts from its parent's.
                in_new_process(write_statement, path, arguments.megabytes * share)
            print(f"A file of {path.stat().st_size / 1e6:,.0f} MB, in seconds of processor time\n")
            rows = table(path)
            print_table(next(rows), rows)


if __name__ == "__main__":
    main()

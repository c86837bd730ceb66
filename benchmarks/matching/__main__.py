"""The matcher's benchmarks, as Markdown tables.

make bench ARGS="comparison --corpus ~/invoices"
"""

import argparse
import platform
import sys
import time
from pathlib import Path

from lxml import etree

from benchmarks.corpora import GENERATED, CorpusError, load
from benchmarks.matching.comparison import comparison
from benchmarks.matching.filters import KINDS
from benchmarks.matching.growth import growth
from benchmarks.matching.memory import memory
from benchmarks.matching.paper import paper
from benchmarks.matching.pauses import pauses
from benchmarks.matching.peers import PEERS
from benchmarks.matching.plan import Plan
from benchmarks.matching.rules import rule_set, rules
from benchmarks.matching.slow import slow
from benchmarks.matching.threads import threads
from benchmarks.matching.trial import Disagreement
from benchmarks.matching.workloads import million, workloads

PARTS = {
    part.__name__: part
    for part in (
        *(rules, rule_set, comparison, workloads, million),
        *(paper, growth, pauses, memory, threads, slow),
    )
}
# The comparison has a million filters too.
USUAL = [name for name in PARTS if name != "million"]


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)


def arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.matching",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    option = parser.add_argument
    option("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all but million")
    option(
        "--corpus",
        action="append",
        help=f"{' or '.join(GENERATED)}, which are generated; a folder of .xml files; or a gzip "
        "file of documents, each followed by a NUL. workloads and million take several",
    )
    option(
        "--kind", action="append", choices=KINDS, help="of filters; single, or for workloads all"
    )
    option("--peer", action="append", choices=PEERS, help="all, unless some are named")
    option("--messages", type=positive, default=10_000, help="the most to take of a corpus: 10000")
    option("--scale", type=positive, default=1, help="of all counts: 0.1 for a quick look")
    option("--budget", type=positive, default=20, help="seconds for a peer at one size: 20")
    option(
        "--rules",
        type=Path,
        help='for rule_set: JSON, perhaps gzipped, with "namespaces" and "filters" ({id: XPath '
        '3.1}). It runs on the file\'s "messages" ({name: XML}), or else on the corpus',
    )
    option("--plot", type=Path, default=Path("build/comparison.png"), help="%(default)s")
    options = parser.parse_intermixed_args(argv)
    if unknown := [part for part in options.parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}: the parts are {', '.join(PARTS)}")
    return options


def main(argv: list[str] | None = None) -> None:
    options = arguments(argv)
    try:
        corpora = [
            load(name, max(2, int(options.messages))) for name in options.corpus or ["orders"]
        ]
        kinds, peers = options.kind or [*KINDS], options.peer or [*PEERS]
        plan = Plan(
            corpora, kinds, peers, options.scale, options.budget, options.plot, options.rules
        )
        print(
            f"Python {platform.python_version()}, lxml {etree.__version__}, {platform.machine()}\n"
        )
        for name in options.parts or USUAL:
            print(f"## {name}\n", flush=True)
            start = time.monotonic()
            PARTS[name](plan)
            print(f"That took {time.monotonic() - start:.0f} s.\n", flush=True)
    except (CorpusError, Disagreement) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()

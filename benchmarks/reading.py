"""Times the reader against lxml's bare parse, and shows that its cost is linear.

    python -m benchmarks.reading [CORPUS...]

A corpus is a folder of messages, or a gzip file of messages that each end with a NUL byte.
"""

import gzip
import random
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from lxml import etree

from broker.document.reader import Reader
from broker.document.scanner import INSTRUCTION_SETS
from broker.document.trees import parse_tree

MOST_MESSAGES = 4000
TURN = 100
PARSER = etree.XMLParser(resolve_entities="internal")
Job = Callable[[bytes], object]

# Each shape at a scale of n, with the smaller scale.
SHAPES: dict[str, tuple[Callable[[int], str], int]] = {
    "Bytes of text": (lambda n: f"<a>{'x' * n}</a>", 1_600_000),
    "Children": (lambda n: f"<a>{'<b>1</b>' * n}</a>", 200_000),
    "Children, all named differently": (lambda n: f"<a>{numbered('<b{}/>', n)}</a>", 20_000),
    "Attributes of one element": (lambda n: "<a" + numbered(" b{}='1'", n) + "/>", 20_000),
    "Depth": (lambda n: f"<a>{('<b>' * n + '</b>' * n) * 100}</a>", 100),
}


def numbered(shape: str, count: int) -> str:
    return "".join(map(shape.format, range(count)))


def orders() -> list[bytes]:
    rng = random.Random(1)
    line = '\n  <line sku="S-{}">\n    <n>{}</n>\n    <price unit="EUR">{}</price>\n  </line>'

    def order(number: int) -> bytes:
        lines = (line.format(*rng.sample(range(9999), 3)) for _ in range(rng.randrange(1, 30)))
        return f'<order xmlns="urn:shop" id="{number}">{"".join(lines)}\n</order>'.encode()

    return list(map(order, range(MOST_MESSAGES)))


def read_corpus(path: Path) -> list[bytes]:
    if path.is_dir():
        return [file.read_bytes() for file in sorted(path.rglob("*.xml"))[:MOST_MESSAGES]]
    return gzip.decompress(path.read_bytes()).split(b"\0")[:-1][:MOST_MESSAGES]


def parse(message: bytes) -> None:
    etree.fromstring(message, PARSER)


def seconds(job: Job, messages: Sequence[bytes]) -> float:
    start = time.thread_time()
    for message in messages:
        job(message)
    return time.thread_time() - start


def against_parse(job: Job, messages: list[bytes]) -> tuple[float, float]:
    """Microseconds a message, and the ratio. The two take turns, so that drift slows both alike."""
    totals = {job: 0.0, parse: 0.0}
    order = list(totals)
    for at in range(0, len(messages), TURN):
        order.reverse()
        for each in order:
            totals[each] += seconds(each, messages[at : at + TURN])
    return totals[job] / len(messages) * 1e6, totals[job] / totals[parse]


def corpus_row(name: str, messages: list[bytes]) -> list[str]:
    reader = Reader()
    microseconds, ratio = against_parse(reader.read, messages)
    others = [(Reader(instruction_set=each), messages) for each in INSTRUCTION_SETS[1:]]
    texts = [etree.tostring(parse_tree(each), encoding="unicode") for each in messages]
    others.append((Reader(), [text.encode("utf-16") for text in texts]))
    others.append((Reader(), [f"<!DOCTYPE a>{text}".encode() for text in texts]))
    ratios = [ratio, *(against_parse(each.read, sent)[1] for each, sent in others)]
    size = sum(map(len, messages)) // len(messages)
    scanned = 1 - reader.parsed / len(messages)
    return [
        name,
        f"{size:,}",
        f"{scanned:.0%}",
        f"{microseconds:.1f}",
        *(f"{r:.2f}" for r in ratios),
    ]


def shape_row(name: str) -> list[str]:
    shape, scale = SHAPES[name]
    row = [name, f"{scale:,}"]
    for start in ("", "<!DOCTYPE a>"):
        messages = [(start + shape(n)).encode() for n in (scale, 10 * scale)]
        times = (min(seconds(Reader().read, [each]) for _ in range(3)) for each in messages)
        row += [f"{each * 1000:.2f}" for each in times]
    return row


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def main(paths: list[Path]) -> None:
    corpora = {path.name.split(".")[0]: read_corpus(path) for path in paths}
    print_table(
        ["Corpus", "Bytes", "Scanned", "µs", *INSTRUCTION_SETS, "As UTF-16", "With a DOCTYPE"],
        [corpus_row(*each) for each in (corpora or {"orders": orders()}).items()],
    )
    print_table(
        ["What grows", "From", "ms", "ms at 10 times", "With a DOCTYPE", "At 10 times"],
        list(map(shape_row, SHAPES)),
    )


if __name__ == "__main__":
    main(list(map(Path, sys.argv[1:])))

"""Times the reader against lxml's bare parse, and shows that its cost is linear.

    make bench-reading ARGS='CORPUS...'

A corpus is `orders`, `payments`, a folder of messages, or a gzip file of NUL-terminated ones.
"""

import sys
from collections.abc import Callable

from lxml import etree

from benchmarks import corpora
from benchmarks.measuring import against_parse, figure, parse, print_table, seconds
from broker.xml.reader import INSTRUCTION_SETS, Reader
from broker.xml.serializer import JsonWriter

MOST_MESSAGES = 8000
DOCTYPE = '<!DOCTYPE cXML SYSTEM "http://xml.cxml.org/schemas/cXML/1.2.014/cXML.dtd">\n'
SUBSET = '<!DOCTYPE a [<!ENTITY e "x">]>'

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


def corpus_row(corpus: corpora.Corpus) -> list[str]:
    messages, reader = corpus.messages, Reader()
    texts = [etree.tostring(parse(each), encoding="unicode") for each in messages]
    trials = [
        (reader, messages),
        *((Reader(instruction_set=each), messages) for each in INSTRUCTION_SETS[1:]),
        (Reader(), [text.encode("utf-16") for text in texts]),
        (Reader(), [(SUBSET + text).encode() for text in texts]),
    ]
    timings = [against_parse(each.read, sent) for each, sent in trials]
    scanned = 1 - reader.parsed / len(messages)
    timings.append(against_parse(lambda each: JsonWriter(reader.read(each)).text_of(0), messages))
    return [
        corpus.name,
        f"{sum(map(len, messages)) // len(messages):,}",
        f"{scanned:.0%}",
        figure(timings[0].microseconds),
        *(figure(timing.parses) for timing in timings),
        figure(doctype_cost(texts)),
    ]


def doctype_cost(texts: list[str]) -> float:
    """Reading with an external DTD's name, as a multiple of reading without."""
    reader, times = Reader(), []
    for start in ("", DOCTYPE) * 5:
        times.append(seconds(reader.read, [(start + text).encode() for text in texts]))
    return min(times[1::2]) / min(times[::2])


def shape_row(name: str) -> list[str]:
    shape, scale = SHAPES[name]
    row = [name, f"{scale:,}"]
    for start in ("", SUBSET):
        messages = [(start + shape(n)).encode() for n in (scale, 10 * scale)]
        times = (min(seconds(Reader().read, [each]) for _ in range(3)) for each in messages)
        row += [figure(each * 1000) for each in times]
    return row


def main(names: list[str]) -> None:
    routes = [*INSTRUCTION_SETS, "As UTF-16", "With an internal subset", "Read, and as JSON"]
    print_table(
        ["Corpus", "Bytes", "Scanned", "µs", *routes, "With a DOCTYPE, times without"],
        (corpus_row(corpora.load(name, MOST_MESSAGES)) for name in names or corpora.GENERATED),
    )
    print_table(
        ["What grows", "From", "ms", "ms at 10 times", "With an internal subset", "At 10 times"],
        map(shape_row, SHAPES),
    )


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except corpora.CorpusError as error:
        sys.exit(str(error))

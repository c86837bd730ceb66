"""What people use instead: lxml, Saxon, Apache Camel and AWS Event Ruler, each at its best.

Each compiles its filters beforehand, parses a message once, and is warmed up. Only the matching
thread's processor time counts, which spares the JVM its compiler and its garbage collector.
"""

import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from benchmarks.matching.filters import Filters
from benchmarks.matching.trial import Answers
from benchmarks.measuring import parse
from tests.kafka import jars

CAMEL = Path(__file__).parent / "camel"
RULER = Path(__file__).parent / "ruler"
EVENT_RULER = "Event Ruler"
XSLT = "http://www.w3.org/1999/XSL/Transform"
FEWEST_MESSAGES = 3


class Missing(Exception):
    """The peer cannot be had here."""


class Run(NamedTuple):
    compile_seconds: float
    microseconds: float
    answers: Answers


# Takes filters, messages, and for how many seconds to go on.
Peer = Callable[[Filters, list[bytes], float], Run]


@contextmanager
def lxml() -> Iterator[Peer]:
    def run(filters: Filters, messages: list[bytes], duration: float) -> Run:
        start = time.thread_time()
        tests = [
            etree.XPath(f"boolean({xpath})", namespaces=filters.namespaces, regexp=False)
            for xpath in filters.xpaths
        ]

        def match(at: int) -> set[int]:
            root = parse(messages[at])
            return {number for number, test in enumerate(tests) if test(root)}

        return Run(time.thread_time() - start, *_timed(match, len(messages), duration))

    yield run


@contextmanager
def saxon() -> Iterator[Peer]:
    try:
        from saxonche import PySaxonProcessor
    except ImportError:
        raise Missing("saxonche is not installed") from None
    processor = PySaxonProcessor(license=False)

    def run(filters: Filters, messages: list[bytes], duration: float) -> Run:
        start = time.thread_time()
        compiler = processor.new_xslt30_processor()
        stylesheet = compiler.compile_stylesheet(
            stylesheet_text=_stylesheet(filters), encoding="utf-8"
        )
        texts = [_plain(message).decode() for message in messages]

        def match(at: int) -> set[int]:
            tree = processor.parse_xml(xml_text=texts[at], encoding="utf-8")
            return set(map(int, (stylesheet.transform_to_string(xdm_node=tree) or "").split()))

        return Run(time.thread_time() - start, *_timed(match, len(messages), duration))

    yield run


def camel(engine: str) -> AbstractContextManager[Peer]:
    """`engine` is "jdk" or "saxon"."""
    return _in_java(CAMEL / "Routes.java", _plain, engine)


def event_ruler() -> AbstractContextManager[Peer]:
    """Its filters are patterns in JSON, and so are its messages."""
    return _in_java(RULER / "Ruler.java", bytes)


@contextmanager
def _in_java(program: Path, prepare: Callable[[bytes], bytes], *arguments: str) -> Iterator[Peer]:
    """One JVM serves every size, so that it stays warm."""
    if not shutil.which("java"):
        raise Missing("it needs Java 17 or later")
    # The JDK refuses an XPath expression of more than 100 operators unless told otherwise.
    limits = [f"-Djdk.xml.xpath{name}Limit=0" for name in ("ExprGrp", "ExprOp", "TotalOp")]
    command = ["java", "-Xmx6g", "-XX:+UseSerialGC", *limits, "-cp", f"{_jars(program.parent)}/*"]
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            [*command, program, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as java,
    ):

        def run(filters: Filters, messages: list[bytes], duration: float) -> Run:
            bindings = [part for binding in filters.namespaces.items() for part in binding]
            texts = ([str(duration)], bindings, filters.xpaths)
            lists = [
                *([text.encode() for text in each] for each in texts),
                [*map(prepare, messages)],
            ]
            with tempfile.NamedTemporaryFile() as job:
                job.write(b"\1".join(map(b"\0".join, lists)))
                job.flush()
                with suppress(BrokenPipeError):
                    os.write(java.stdin.fileno(), f"{job.name}\n".encode())
                reply = java.stdout.readline()
            if not reply.endswith(b"\n"):
                errors.seek(0)
                raise Missing(f"Java ended with: {errors.readline().decode().strip()}")
            compiling, microseconds, *held = reply.split(b";")
            answers = [set(map(int, each.split())) for each in held]
            return Run(float(compiling), float(microseconds), answers)

        try:
            yield run
        finally:
            java.kill()


PEERS = {
    "lxml": lxml,
    "Saxon": saxon,
    "Camel": partial(camel, "jdk"),
    "Camel on Saxon": partial(camel, "saxon"),
    EVENT_RULER: event_ruler,
}


def _timed(match: Callable[[int], set[int]], count: int, duration: float) -> tuple[float, Answers]:
    match(count - 1)
    answers, start = [], time.thread_time()
    for at in cycle(range(count)):
        answers.append(match(at))
        taken = time.thread_time() - start
        if taken > duration and len(answers) >= FEWEST_MESSAGES:
            break
    return taken / len(answers) * 1e6, answers[:count]


def _plain(message: bytes) -> bytes:
    """In UTF-8, and with no DOCTYPE, whose external subset Java's parsers would fetch."""
    return etree.tostring(parse(message), encoding="utf-8")


def _stylesheet(filters: Filters) -> str:
    """Writes the number of each filter that holds."""

    def add(parent: etree._Element, tag: str, **attributes: str) -> etree._Element:
        return etree.SubElement(parent, f"{{{XSLT}}}{tag}", attributes)

    prefixes = {"xsl": XSLT, **filters.namespaces}
    sheet = etree.Element(f"{{{XSLT}}}stylesheet", version="3.0", nsmap=prefixes)
    add(sheet, "output", method="text")
    template = add(sheet, "template", match="/")
    for number, xpath in enumerate(filters.xpaths):
        # Only XPath 1.0 compares a number with any text, but Saxon runs it at half the speed.
        version = "1.0" if filters.language == "1.0" and re.search(" [<>]=? ", xpath) else "3.0"
        add(template, "if", test=xpath, version=version).text = f"{number} "
    return etree.tostring(sheet, encoding="unicode")


def _jars(folder: Path) -> Path:
    pom = folder / "pom.xml"
    try:
        return jars.fetch(pom)
    except FileNotFoundError:
        raise Missing("it needs Maven") from None
    except subprocess.CalledProcessError:
        raise Missing(f"Maven could not fetch the jars that {pom} names") from None

"""Clocks, memory and tables, for all benchmarks. The unit of time is lxml's bare parse."""

import multiprocessing
import os
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

from lxml import etree

TURN = 100
PARSER = etree.XMLParser(resolve_entities="internal", huge_tree=True)
Job = Callable[[bytes], object]
T = TypeVar("T")


class Timing(NamedTuple):
    microseconds: float  # A message.
    parses: float

    @property
    def parse_microseconds(self) -> float:
        return self.microseconds / self.parses


def parse(message: bytes) -> etree._Element:
    return etree.fromstring(message, PARSER)


def seconds(job: Job, messages: Iterable[bytes]) -> float:
    start = time.thread_time()
    for message in messages:
        job(message)
    return time.thread_time() - start


def against_parse(job: Job, messages: Sequence[bytes]) -> Timing:
    """Each message once. The job and the parse take turns, so that drift slows both alike."""
    totals = {job: 0.0, parse: 0.0}
    order = list(totals)
    for at in range(0, len(messages), TURN):
        order.reverse()
        for each in order:
            totals[each] += seconds(each, messages[at : at + TURN])
    return Timing(totals[job] / len(messages) * 1e6, totals[job] / totals[parse])


def resident_bytes() -> int:
    """On macOS, which has no /proc, the most that there have been."""
    status = Path("/proc/self/statm")
    if status.exists():
        return int(status.read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_new_process(function: Callable[..., T], *arguments: object) -> T:
    """For measuring memory: there, nothing that was freed earlier is waiting to be reused."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def figure(value: float) -> str:
    """Three significant digits, but two below 1, and one below 0.1."""
    if value < 0.01:
        return f"{float(f'{value:.1g}'):g}"
    rounded = float(f"{value:.3g}")
    places = 0 if rounded >= 100 else 1 if rounded >= 10 else 2
    return f"{rounded:,.{places}f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is known."""
    print("|", " | ".join(header), "|")
    print("| --- " * len(header) + "|", flush=True)
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
    print()

"""Rules in which no single test is rare, beside Saxon, Camel and Event Ruler.

The floor is lxml's bare parse, and 10 ns for each id that is returned.
"""

import gzip
import json
import random
import time
from collections.abc import Iterator
from contextlib import ExitStack
from statistics import fmean
from typing import NamedTuple

from benchmarks.corpora import CorpusError
from benchmarks.matching.filters import Filters
from benchmarks.matching.invoices import NAMESPACES, Invoice, Invoices
from benchmarks.matching.peers import EVENT_RULER, PEERS, Missing, Peer
from benchmarks.matching.plan import Plan
from benchmarks.matching.trial import Answers, answers_of, fill, require_agreement
from benchmarks.measuring import (
    Timing,
    against_parse,
    figure,
    in_new_process,
    parse,
    print_table,
    resident_bytes,
    seconds,
)
from broker import Matcher
from tests import oracle

MICROSECONDS_AN_ID = 0.01
LINES = 12_000  # In the timed invoices, and as many again to warm up.
ANSWERED_LINES = 600
CHECKED_LINES = 30
CHECKED_RULES = 200
# Saxon and Camel try each rule in turn, so they get this many, and their times are scaled.
PEER_RULES = 1000
RULE_PEERS = ("Saxon", "Camel on Saxon", EVENT_RULER)


class Workload(NamedTuple):
    kind: str
    count: int
    language: str = "1.0"
    lines: int | None = None


_COUNTS = dict.fromkeys(("routing", "screening", "computed", "patterns"), 100_000) | {
    "fanout": 10_000
}
WORKLOADS = (
    *(Workload(kind, count) for kind, count in _COUNTS.items()),
    Workload("routing", 100_000, lines=1000),
    Workload("routing", 1_000_000),
    *(Workload(kind, count, "3.1") for kind, count in _COUNTS.items()),
)


class Measured(NamedTuple):
    timing: Timing
    matches: float
    adds_a_second: float
    bytes_a_rule: float
    answers: Answers


def rules(plan: Plan) -> None:
    print("Microseconds an invoice, parsing included.\n")
    with ExitStack() as stack:
        peers = dict(_started(plan, stack, RULE_PEERS))
        print_table(
            [
                *("Rules", "XPath", "Count", "Matches", "Bare parse", "Matcher", "**× floor**"),
                *("Adds a second", "Bytes a rule", *peers),
            ],
            (_row(plan, each, peers) for each in WORKLOADS),
        )
    print(f"* Scaled from the first {PEER_RULES:,} rules.\n")


def _started(plan: Plan, stack: ExitStack, names: tuple[str, ...]) -> Iterator[tuple[str, Peer]]:
    for name in (name for name in names if name in plan.peers):
        try:
            yield name, stack.enter_context(PEERS[name]())
        except Missing as reason:
            print(f"{name} is missing: {reason}.\n")


def _row(plan: Plan, workload: Workload, peers: dict[str, Peer]) -> list[str]:
    source, width = Invoices(workload.kind), workload.lines or 3
    drawn = source.rules(workload.kind, plan.scaled(workload.count))
    xpaths = [each.xpath10 if workload.language == "1.0" else each.xpath31 for each in drawn]
    filters = Filters(xpaths, NAMESPACES, workload.language)
    lines = workload.lines and plan.scaled(workload.lines)
    invoices = [source.invoice(lines) for _ in range(2 * plan.scaled(LINES // width))]
    ours = in_new_process(_measure, filters, [each.xml for each in invoices], width)
    floor = ours.timing.parse_microseconds + ours.matches * MICROSECONDS_AN_ID
    is_usual = not workload.lines and workload.count <= 100_000
    patterns = Filters([each.pattern or "" for each in drawn], {})
    return [
        workload.kind + (f", {lines:,} lines an invoice" if lines else ""),
        workload.language,
        f"{len(filters):,}",
        *map(figure, (ours.matches, ours.timing.parse_microseconds, ours.timing.microseconds)),
        f"**{figure(ours.timing.microseconds / floor)}**",
        *map(figure, (ours.adds_a_second, ours.bytes_a_rule)),
        *(
            _peer_cell(plan, name, peer, filters, patterns, invoices, ours) if is_usual else ""
            for name, peer in peers.items()
        ),
    ]


def _measure(filters: Filters, messages: list[bytes], width: int) -> Measured:
    memory, start = resident_bytes(), time.thread_time()
    matcher = fill(Matcher(), filters)
    adding = time.thread_time() - start
    timed, warm_up = messages[: len(messages) // 2], messages[len(messages) // 2 :]
    seconds(matcher.match, warm_up)
    memory = resident_bytes() - memory
    timing = against_parse(matcher.match, timed)
    answers = answers_of(matcher, timed[: ANSWERED_LINES // width or 1])
    if filters.language == "1.0":
        _hold_to_lxml(filters, timed, answers[: CHECKED_LINES // width or 1])
    matches = fmean(len(matcher.match(message)) for message in timed)
    return Measured(timing, matches, len(filters) / adding, memory / len(filters), answers)


def _hold_to_lxml(filters: Filters, messages: list[bytes], answers: Answers) -> None:
    """Some of the rules that matched, and as many others."""
    chance = random.Random(1)
    for at, answer in enumerate(answers):
        root, asked = parse(messages[at]), chance.choices(range(len(filters)), k=CHECKED_RULES)
        asked += chance.sample(sorted(answer), min(len(answer), CHECKED_RULES))
        held = {n for n in asked if oracle.compile_filter(filters.xpaths[n], NAMESPACES)(root)}
        require_agreement("lxml", filters, [answer & set(asked)], [held], at)


def _peer_cell(
    plan: Plan,
    name: str,
    peer: Peer,
    filters: Filters,
    patterns: Filters,
    invoices: list[Invoice],
    ours: Measured,
) -> str:
    invoices = invoices[: len(ours.answers)]
    if name != EVENT_RULER:
        given, messages = filters.first(PEER_RULES), [each.xml for each in invoices]
    elif filters.language == "1.0" and all(patterns.xpaths):
        given, messages = patterns, [each.json for each in invoices]
    else:
        return ""
    run = peer(given, messages, min(1, plan.scale))
    expected = [{number for number in each if number < len(given)} for each in ours.answers]
    require_agreement(name, filters, expected, run.answers)
    return figure(run.microseconds * len(filters) / len(given)) + "\\*" * (
        len(given) < len(filters)
    )


def rule_set(plan: Plan) -> None:
    """A whole set of XPath 3.1 rules from a file, such as an invoicing standard publishes."""
    if plan.rules is None:
        print("Name a file with --rules.\n")
        return
    filters, messages = _read_rule_set(plan)
    matcher = fill(Matcher(), filters)
    answers = answers_of(matcher, messages)
    timing = against_parse(matcher.match, messages * 5)
    rows = [["Matcher", *map(figure, timing)]]
    with ExitStack() as stack:
        for name, peer in _started(plan, stack, ("Saxon",)):
            run = peer(filters, messages, 5 * min(1, plan.scale))
            require_agreement(name, filters, answers, run.answers)
            same = against_parse(matcher.match, messages[: len(run.answers)]).parse_microseconds
            rows.append([name, figure(run.microseconds), figure(run.microseconds / same)])
    print(f"{len(filters):,} rules at once, on {len(messages):,} messages.\n")
    print_table(["Engine", "µs", "Bare parses"], rows)


def _read_rule_set(plan: Plan) -> tuple[Filters, list[bytes]]:
    assert plan.rules is not None
    try:
        data = plan.rules.read_bytes()
        found = json.loads(gzip.decompress(data) if plan.rules.suffix == ".gz" else data)
        filters = Filters([*found["filters"].values()], found.get("namespaces", {}), "3.1")
        own = [text.encode() for text in found.get("messages", {}).values()]
    except (OSError, ValueError, LookupError, AttributeError, TypeError) as error:
        raise CorpusError(f"cannot read rules from {plan.rules}: {error!r}") from None
    return filters, own or plan.corpora[0].messages

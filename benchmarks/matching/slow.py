"""Harder cases for the matcher, on generated orders. The first row is the usual one."""

import random
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

from benchmarks.corpora import Corpus, load
from benchmarks.matching.filters import Filters
from benchmarks.matching.plan import Plan
from benchmarks.matching.trial import fill
from benchmarks.measuring import against_parse, figure, print_table, seconds
from benchmarks.orders import CARRIERS, CHANNELS, COUNTRIES, CURRENCIES, word
from broker import Matcher

MESSAGES = 1000


class Case(NamedTuple):
    name: str
    count: int
    xpath: Callable[[int], str]
    send: Callable[[bytes], bytes] = bytes
    cache_bytes: int = 256 << 20


def _customer(number: int) -> str:
    return f"/order[customer/@id = 'C{number}']"


def _common_values(number: int) -> str:
    pick = random.Random(number).choice
    return (
        f"/order[@channel = '{pick(CHANNELS)}' and total/@currency = '{pick(CURRENCIES)}' and "
        f"customer/address/country = '{pick(COUNTRIES)}' and shipping/@carrier = '{pick(CARRIERS)}'"
        f" and shipping/@days = {pick(range(1, 11))} and */line/quantity = {pick(range(1, 41))}]"
    )


def _with_doctype(message: bytes) -> bytes:
    return message.replace(b"<order ", b"<!DOCTYPE order><order ")


def _in_utf16(message: bytes) -> bytes:
    return message.decode().replace("UTF-8", "UTF-16").encode("utf-16")


CASES = (
    Case("The usual: `customer/@id = 'C7'`", 10_000, _customer),
    Case("The same, on messages in UTF-16", 10_000, _customer, _in_utf16),
    Case("The same, on messages with a DOCTYPE", 10_000, _customer, _with_doctype),
    Case("The same, with `cache_bytes=0`", 10_000, _customer, cache_bytes=0),
    Case("Six tests, each of a common value", 10_000, _common_values),
    Case("Fan-out: `total > 7`", 10_000, lambda n: f"/order[total > {n * 4}]"),
    Case(
        "Fan-out: `not(customer/@id = 'C7')`",
        10_000,
        lambda n: f"/order[not(customer/@id = 'C{n}')]",
    ),
    Case("Computed: `sum(//quantity) = 7`", 1000, lambda n: f"sum(//quantity) = {n}"),
    Case(
        "Computed: `//line[quantity * price = 7]`",
        1000,
        lambda n: f"//line[quantity * price = {n}]",
    ),
    Case(
        "Computed: `substring(@id, 8) = '0007'`",
        1000,
        lambda n: f"/order[substring(@id, 8) = '{n:04d}']",
    ),
    Case(
        "Nothing to share: `//line[quantity * 7 > price]`",
        1000,
        lambda n: f"//line[quantity * {n + 1} > price]",
    ),
    Case("`//sku[matches(., '-0*7$')]`", 1000, lambda n: f"//sku[matches(., '-0*{n}$')]"),
    Case(
        "The same `matches`, beside a rare value",
        1000,
        lambda n: f"{_customer(n)}//sku[matches(., '-0*{n}$')]",
    ),
    Case(
        "Text at every level: `//*[contains(., 'word')]`",
        10_000,
        lambda n: f"//*[contains(., '{word(n + 10_000)}')]",
    ),
)


def slow(plan: Plan) -> None:
    corpus = load("orders", plan.scaled(MESSAGES) + 1)
    print(f"On {corpus}.\n")
    print_table(
        ["Case", "Filters", "Checks", "Matches", "µs", "Bare parses"],
        (_row(case, plan.scaled(case.count), corpus) for case in CASES),
    )


def _row(case: Case, count: int, corpus: Corpus) -> list[str]:
    matcher = fill(Matcher(case.cache_bytes), Filters([*map(case.xpath, range(count))], {}))
    seconds(matcher.match, map(case.send, corpus.warm_up))
    messages, before = [*map(case.send, corpus.unseen)], matcher.stats()["checks"]
    timing = against_parse(matcher.match, messages)
    checks = (matcher.stats()["checks"] - before) / len(messages)
    matches = fmean(len(matcher.match(message)) for message in messages[:100])
    return [case.name, f"{count:,}", *map(figure, (checks, matches, *timing))]

"""Generated invoices, and rules for them in which no single test is rare.

Each rule is written in XPath 1.0 and in 3.1. A routing rule is also an Event Ruler pattern; that
peer does not load as many screening rules in minutes. Everything follows from the seed, and every
name is made up.
"""

import json
import random
from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

from benchmarks.orders import word

NAMESPACES = {"i": "urn:example:invoice", "xs": "http://www.w3.org/2001/XMLSchema"}
LINE = "/i:invoice/i:lines/i:line"
WORDS = 200_000


class Field(NamedTuple):
    """`path` starts at the invoice or at one of its lines, and `name` is the key in JSON."""

    name: str
    path: str
    values: int


HEADER = (
    Field("type", "@type", 5),
    Field("currency", "i:header/i:currency", 16),
    Field("seller", "i:header/i:seller/i:country", 36),
    Field("buyer", "i:header/i:buyer/i:country", 36),
    Field("terms", "i:header/i:terms/@code", 24),
)
ON_A_LINE = (
    Field("unit", "@unit", 14),
    Field("tax", "i:tax/@category", 8),
    Field("group", "i:item/i:group", 64),
    Field("origin", "i:item/i:origin", 36),
)
# Zipf's law, as for real currencies and countries.
_WEIGHTS = {
    each: list(accumulate(1 / rank for rank in range(2, each.values + 2)))
    for each in HEADER + ON_A_LINE
}


class Invoice(NamedTuple):
    xml: bytes
    json: bytes


class Rule(NamedTuple):
    xpath10: str
    xpath31: str
    pattern: str | None = None


class Invoices(random.Random):
    def value(self, field: Field) -> str:
        (rank,) = self.choices(range(field.values), cum_weights=_WEIGHTS[field])
        return f"{field.name[:2].upper()}{rank:02d}"

    def amount(self) -> float:
        return round(self.lognormvariate(5, 1.4), 2)

    def word(self) -> str:
        return word(self.randrange(WORDS))

    def invoice(self, lines: int | None = None) -> Invoice:
        head: dict[str, Any] = {each.name: self.value(each) for each in HEADER}
        head |= {"number": self.randrange(10**8), "name": self.word().title()}
        head["lines"] = [self._line() for _ in range(lines or self.randint(1, 5))]
        xml = (
            '<invoice xmlns="urn:example:invoice" type="{type}"><header><id>INV-{number:08d}</id>'
            "<issued>2026-04-17</issued><currency>{currency}</currency>"
            "<seller><name>{name} Supplies</name><street>Harbour Road 4</street>"
            "<country>{seller}</country></seller><buyer><name>Northern {name} GmbH</name>"
            "<street>Mill Lane 17</street><country>{buyer}</country></buyer>"
            '<terms code="{terms}">Payable within 30 days</terms></header><lines>'
        ).format_map(head)
        line = (
            '<line unit="{unit}"><item><sku>{sku}</sku><description>{text}</description>'
            "<group>{group}</group><origin>{origin}</origin></item><quantity>{quantity}</quantity>"
            '<price>{price:.2f}</price><tax category="{tax}"><rate>19</rate></tax></line>'
        )
        xml += "".join(map(line.format_map, head["lines"])) + "</lines></invoice>"
        return Invoice(xml.encode(), json.dumps(head).encode())

    def _line(self) -> dict[str, Any]:
        return {
            **{each.name: self.value(each) for each in ON_A_LINE},
            "sku": f"{self._series()}/{self.randrange(10**5):05d}",
            "text": f"{self.word().title()} with {self.word().upper()}, boxed",
            "quantity": self.randint(1, 40),
            "price": self.amount(),
        }

    def _series(self) -> str:
        return "".join(self.choices("ABCDEFGHJKLMNPRSTUVWXYZ", k=2))

    def rules(self, kind: str, count: int) -> list[Rule]:
        """No two are alike."""
        found: dict[Rule, None] = {}
        while len(found) < count:
            found[KINDS[kind](self)] = None
        return list(found)

    def _some(self, fields: tuple[Field, ...], count: int) -> list[Field]:
        return sorted(self.sample(fields, count))

    def routing(self) -> Rule:
        """Four to six equalities, on the header and on one and the same line."""
        head, line = (
            {each: self.value(each) for each in self._some(fields, self.randint(2, 3))}
            for fields in (HEADER, ON_A_LINE)
        )

        def tests(values: dict[Field, str], operator: str, start: str = "") -> str:
            return " and ".join(f"{start}{f.path} {operator} '{v}'" for f, v in values.items())

        pattern: dict[str, Any] = {each.name: [value] for each, value in head.items()}
        pattern["lines"] = {each.name: [value] for each, value in line.items()}
        return Rule(
            f"/i:invoice[{tests(head, '=')}]/i:lines/i:line[{tests(line, '=')}]",
            f"/i:invoice[{tests(head, 'eq')}]"
            f"[some $line in i:lines/i:line satisfies {tests(line, 'eq', '$line/')}]",
            json.dumps(pattern),
        )

    def screening(self) -> Rule:
        """Lists of values, a negated list and a threshold, with a constant on the left."""
        banned, *listed = self.sample(HEADER, 3)
        lists = {
            each: sorted({self.value(each) for _ in range(self.randint(1, 3))})
            for each in (banned, *listed, *self._some(ON_A_LINE, 2))
        }
        least = round(self.amount() * 4)

        def any_of(field: Field) -> str:
            return " or ".join(f"{field.path} = '{value}'" for value in lists[field])

        def one_of(field: Field) -> str:
            return f"{field.path} = ({', '.join(map(repr, lists[field]))})"

        def written(test: Callable[[Field], str], threshold: str) -> str:
            head = "".join(f"[{test(each)}]" for each in listed)
            line = "".join(f"[{test(each)}]" for each in lists if each in ON_A_LINE)
            return f"/i:invoice{head}[not({test(banned)})]//i:line{line}[{threshold}]"

        return Rule(
            written(any_of, f"{least} <= i:price"),
            written(one_of, f"{least} le xs:decimal(i:price)"),
        )

    def computed(self) -> Rule:
        """A narrow window on a sum, an average or a product."""
        low = self.amount() * 8

        def window(value: str, at_least: str = ">=", below: str = "<") -> str:
            return f"{value} {at_least} {low:.3f}5 and {value} {below} {low * 1.001:.3f}5"

        total, exact = f"sum({LINE}/i:price)", f"sum({LINE}/xs:decimal(i:price))"
        product = window("xs:decimal($line/i:quantity) * xs:decimal($line/i:price)", "ge", "lt")
        return self.choice(
            (
                Rule(window(total), window(exact, "ge", "lt")),
                Rule(
                    window(f"{total} div count({LINE})"),
                    window(f"{exact} div count({LINE})", "ge", "lt"),
                ),
                Rule(
                    f"{LINE}[{window('i:quantity * i:price')}]",
                    f"some $line in {LINE} satisfies {product}",
                ),
            )
        )

    def patterns(self) -> Rule:
        """A regular expression, or a search that ignores case."""
        sku = f"'^{self._series()}/[0-9]{{3}}{self.randrange(100):02d}$'"
        seller = f"'^({self.word()}|{self.word()}) supplies$'"
        xpath = self.choice(
            (
                f"{LINE}[matches(i:item/i:sku, {sku})]",
                f"/i:invoice[matches(i:header/i:seller/i:name, {seller}, 'i')]",
                f"//i:item[contains(lower-case(i:description), '{self.word()}')]",
            )
        )
        return Rule(xpath, xpath)

    def fanout(self) -> Rule:
        """One threshold or one negation, so that thousands match each invoice."""
        if self.random() < 0.3:
            name = self.word().title()
            xpath = f"not(//i:seller/i:name = '{name} Supplies')"
            return Rule(xpath, xpath)
        least = self.amount()
        return Rule(
            f"{LINE}[i:price > {least}]",
            f"some $line in {LINE} satisfies xs:decimal($line/i:price) gt {least}",
        )


KINDS: dict[str, Callable[[Invoices], Rule]] = {
    kind.__name__: kind
    for kind in (
        Invoices.routing,
        Invoices.screening,
        Invoices.computed,
        Invoices.patterns,
        Invoices.fanout,
    )
}

"""Generated purchase orders: attributes, repeated and optional elements, free text, indentation.

A few customers, products and words are common and most are rare, as in real traffic. Everything
follows from the seed, and every name is made up.
"""

import random
from collections.abc import Iterator

COUNTRIES = ("DE", "DE", "FR", "NL", "ES", "IT", "CH", "US")
CURRENCIES = ("EUR", "EUR", "USD", "CHF")
CHANNELS = ("web", "web", "edi", "phone")
CARRIERS = ("road", "road", "rail", "air", "sea")
_SYLLABLES = [first + second for first in "bdfgklmnprstvz" for second in "aeiou"]


def word(number: int) -> str:
    return "".join(_SYLLABLES[number // 70**place % 70] for place in range(3))


def orders(count: int, start: int = 0) -> Iterator[bytes]:
    chance = random.Random(f"orders {start}")
    return (order(number, chance.randint(1, 8), chance) for number in range(start, start + count))


def order(number: int, lines: int, chance: random.Random) -> bytes:
    customer = _skewed(chance, 200_000)
    amounts = [(chance.randint(1, 40), chance.randrange(50, 50_000) / 100) for _ in range(lines)]
    note = " ".join(word(_skewed(chance, 50_000)) for _ in range(chance.randint(5, 30)))
    return (
        f"""<?xml version="1.0" encoding="UTF-8"?>
<order id="PO-{number:08d}" channel="{chance.choice(CHANNELS)}">
  <issued>2025-{chance.randint(1, 12):02d}-{chance.randint(1, 28):02d}</issued>
  <customer id="C{customer}">
    <name>{word(customer).title()} Trading</name>
    <address>
      <street>{word(customer * 7).title()} Road {customer % 190 + 1}</street>
      <city>{word(customer % 3000).title()}</city>
      <country>{COUNTRIES[customer % len(COUNTRIES)]}</country>
    </address>
  </customer>
  <lines>{"".join(_line(at, *amount, chance) for at, amount in enumerate(amounts, 1))}
  </lines>
  <shipping carrier="{chance.choice(CARRIERS)}" days="{chance.randint(1, 10)}"/>
  {f"<note>{note}</note>" if chance.random() < 0.5 else ""}
  <total currency="{chance.choice(CURRENCIES)}">{sum(n * price for n, price in amounts):.2f}</total>
</order>"""
    ).encode()


def _line(number: int, quantity: int, price: float, chance: random.Random) -> str:
    product = _skewed(chance, 100_000)
    storage = ' storage="cold"' if product % 9 == 0 else ""
    return f"""
    <line number="{number}"{storage}>
      <sku>SKU-{product:06d}</sku>
      <description>{word(product)} {word(product % 500)}, pack of {product % 24 + 1}</description>
      <quantity>{quantity}</quantity>
      <price>{price:.2f}</price>
    </line>"""


def _skewed(chance: random.Random, count: int) -> int:
    return int(count * chance.random() ** 3)

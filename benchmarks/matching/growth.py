"""Is the cost linear? Messages of ten and a hundred times the usual size, width and depth."""

import random
from collections.abc import Callable

from benchmarks.corpora import load
from benchmarks.matching.filters import KINDS, Filters, draw
from benchmarks.matching.plan import Plan
from benchmarks.matching.survey import Survey
from benchmarks.matching.trial import fill
from benchmarks.measuring import figure, print_table, seconds
from benchmarks.orders import order, word
from broker import Matcher

FACTORS = (1, 10, 100)
MESSAGES = 2000  # Of the usual size. Larger ones are fewer.
# Beside the drawn filters: some that follow `//` everywhere, and some that are checked each time.
SEARCHING = [
    "//part[part/part]/code[. = 'x']",
    "//part//part//code[starts-with(., 'ba')]",
    "//part[not(@id)]",
    "//*[@* = 'none']",
    "//note[contains(., 'nothing')]",
    "count(//line[quantity * price > 10000]) > 500",
    "/order[sum(lines/line/quantity) > 100000]",
    "//line[last()][price < 1]",
]


def _with(extra: Callable[[int, random.Random], str]) -> Callable[[int, random.Random], bytes]:
    def make(factor: int, chance: random.Random) -> bytes:
        usual = order(chance.randrange(10**7), 1, chance)
        return usual.replace(b"</order>", f"{extra(factor, chance)}</order>".encode())

    return make


def _words(count: int, chance: random.Random) -> list[str]:
    return [word(chance.randrange(50_000)) for _ in range(count)]


def _text(factor: int, chance: random.Random) -> str:
    return f"<note>{' '.join(_words(150 * factor, chance))}</note>"


def _attributes(factor: int, chance: random.Random) -> str:
    pairs = (f'a{at}="{value}"' for at, value in enumerate(_words(10 * factor, chance)))
    return f"<extras {' '.join(pairs)}/>"


def _nesting(factor: int, chance: random.Random) -> str:
    starts = [f'<part id="{code}"><code>{code}</code>' for code in _words(10 * factor, chance)]
    return "".join(starts) + "</part>" * len(starts)


SHAPES = {
    "Size: 1 kB of text": _with(_text),
    "Width: 5 order lines": lambda factor, chance: order(0, 5 * factor, chance),
    "Width: 10 attributes": _with(_attributes),
    "Depth: 10 nested parts": _with(_nesting),
}


def growth(plan: Plan) -> None:
    survey, matcher = Survey(load("orders", plan.scaled(2000) + 1)), Matcher()
    drawn = [xpath for kind in KINDS for xpath in draw(survey, kind, plan.scaled(2500)).xpaths]
    fill(matcher, Filters(drawn + SEARCHING, {}))
    print(f"Microseconds an order as one part of it grows, with {len(matcher):,} filters.\n")
    print_table(
        ["What grows", *(f"× {factor}" for factor in FACTORS), "Last step"],
        (_row(plan, matcher, name) for name in SHAPES),
    )


def _row(plan: Plan, matcher: Matcher, name: str) -> list[str]:
    chance, times = random.Random(name), []
    for factor in FACTORS:
        count = plan.scaled(MESSAGES // factor)
        messages = [SHAPES[name](factor, chance) for _ in range(2 * count)]
        seconds(matcher.match, messages[:count])
        times.append(seconds(matcher.match, messages[count:]) / count * 1e6)
    return [name, *map(figure, times), f"× {times[-1] / times[-2]:.1f}"]

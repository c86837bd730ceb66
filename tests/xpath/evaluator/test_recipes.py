"""Each recipe of docs/filters.md matches one message and not its near miss."""

import re
from pathlib import Path

import pytest

from broker import Matcher

MANUAL = (Path(__file__).parents[3] / "docs/filters.md").read_text(encoding="utf-8")
TABLE = MANUAL.partition("## Recipes")[2].partition("\n## ")[0]
RECIPES = dict(re.findall(r"^\| ([^|]+) \| `(.+)` \|$", TABLE, re.MULTILINE))
LINES = "<line><amount>10.10</amount></line><line><amount>20.20</amount></line>"
# A message with a gap, what fills it for a match, and what fills it for a miss.
CASES = {
    "Money that does not add up": (f"<bill>{LINES}<total>{{}}</total></bill>", "30.31", "30.30"),
    "A long id": ("<item><serial>900719925474099300{}</serial></item>", "1", "0"),
    "A moment, in any zone": ("<order><sent>2031-05-02T01:00:00{}</sent></order>", "-05:00", "Z"),
    "An age": ("<order><sent>1970-01-01T{}:30:00Z</sent></order>", "00", "01"),
    "Duplicates": ("<batch><r><id>1</id></r><r><id>{}</id></r></batch>", "1", "2"),
    "One of a list": ("<order><country>{}</country></order>", "CH", "FR"),
    "A word in a list": ("<order><tags>new {} gift</tags></order>", "urgent", "non-urgent"),
    "Every line": ("<order><line><quantity>{}</quantity></line></order>", "2", "0"),
    "A reference that leads nowhere": ("<a><product id='1'/><line ref='{}'/></a>", "2", "1"),
    "A value that may be no number": ("<order><total>{}</total></order>", "100.01", "n/a"),
    "JSON inside an element": (
        '<event><payload>{{"customer": {{"tier": "{}"}}}}</payload></event>',
        "gold",
        "tin",
    ),
}


@pytest.mark.parametrize("name", sorted(RECIPES.keys() | CASES.keys()))
def test_a_recipe(name):
    matcher = Matcher()
    matcher.add(name, RECIPES[name])
    if name == "A header":
        hit, miss = (matcher.match(b"<a/>", {"kind": "invoice"}, key) for key in ("eu-1", "us-1"))
    else:
        form, *fillings = CASES[name]
        hit, miss = (
            matcher.match(form.format(each).encode(), timestamp=7_200_000) for each in fillings
        )
    assert (hit, miss, getattr(miss, "errors", {})) == ([name], [], {})

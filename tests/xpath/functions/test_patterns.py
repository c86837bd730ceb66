import random

import pytest
from broker.xpath.functions.patterns import compile_pattern

PIECES = [
    *"aaabb-.^$*+?()[]{}|",
    "{2}",
    "{0,1}",
    "[ab]",
    "[^a]",
    r"\.",
    r"\d",
    r"\x61",
    "(?i)",
    "\\",
]


@pytest.mark.parametrize(
    ("pattern", "flags", "required"),
    [
        (r"^INV-\d{4}-(A|B)$", "", ""),
        (r"^INV-[0-9]{4}\.xml$", "", "INV-"),
        (r"colou?r chart", "", "r chart"),
        ("a.b", "q", "a.b"),
        ("invoice", "i", ""),
    ],
)
def test_required_text(pattern, flags, required):
    assert compile_pattern(pattern, flags).required == required


def test_no_match_lacks_the_required_text():
    pick, tried = random.Random(1), 0
    for _ in range(6000):
        try:
            pattern = compile_pattern("".join(pick.choices(PIECES, k=pick.randint(1, 7))))
        except ValueError:
            continue
        for _ in range(12 * bool(pattern.required)):
            text = "".join(pick.choices("aaabb-.A1]{", k=pick.randint(0, 5)))
            if pattern.search(text.encode(), 1):
                tried += 1
                assert pattern.required in text, (pattern.source, text)
    assert tried > 500

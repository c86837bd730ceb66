"""Case mappings and normal forms, held to Python's."""

import random
import unicodedata
from functools import partial

import pytest

from tests.xpath.functions.evaluation import evaluate_rows

# Those of Unicode 3.2, on which every version of Python agrees with the tables.
CHARACTERS = [
    c
    for c in map(chr, range(0x21, 0x3400))
    if unicodedata.ucd_3_2_0.category(c)[0] in "LMNPS" and c != "ɤ" and c != "ƛ"
]
CONTEXT = "ΣΣΣ'a.eo\u0301\u0323\u0308가각\u1100\u1161\u11a8ßİﬃ\U00010400\U0001d400\U0002f800"
FUNCTIONS = {
    "lower-case(v)": str.lower,
    "upper-case(v)": str.upper,
    **{
        f"normalize-unicode(v, '{form}')": partial(unicodedata.normalize, form)
        for form in ("NFC", "NFD", "NFKC", "NFKD")
    },
}


@pytest.mark.parametrize("expression", FUNCTIONS)
def test_every_character_among_others(expression):
    pick = random.Random(1)
    texts = ["".join(pick.sample([c, *pick.choices(CONTEXT, k=3)], 4)) for c in CHARACTERS]
    results = evaluate_rows(expression, [(text,) for text in texts])
    for text, result in zip(texts, results, strict=True):
        assert result == FUNCTIONS[expression](text), ascii(text)

"""Many tests of one text, under adds and removes, held to Python's strings and to RE2."""

import random

import pytest

from broker import Matcher
from tests.xpath.functions.re2_oracle import compiled, random_pattern, random_text

RELATIONS = {"contains": str.__contains__, "starts-with": str.startswith, "ends-with": str.endswith}


def random_test(pick):
    """A filter, and a function that says whether it holds of a text."""
    while pick.random() < 0.6:
        pattern, flags = random_pattern(pick)
        if oracle := compiled(pattern, flags):
            return f"/v[matches(., '{pattern}', '{flags}')]", oracle.search
    name, constant = pick.choice(list(RELATIONS)), random_text(pick)
    return f"/v[{name}(., '{constant}')]", lambda text: RELATIONS[name](text, constant)


@pytest.mark.parametrize("size", [2, 6, 50, 700])
def test_tests_come_and_go(size):
    pick, matcher, live = random.Random(size), Matcher(), {}
    for step in range(1500):
        if pick.random() < len(live) / size / 2:
            id = pick.choice(list(live))
            matcher.remove(id)
            del live[id]
        else:
            live[str(step)] = random_test(pick)
            matcher.add(str(step), live[str(step)][0], language="1.0")
        if step % (1 + size // 30) == 0:
            text = random_text(pick) + random_text(pick)
            expected = [id for id, (_, holds) in live.items() if holds(text)]
            assert sorted(matcher.match(f"<v>{text}</v>".encode()), key=int) == expected, text


@pytest.mark.parametrize("name", RELATIONS)
def test_constants_of_every_length_at_every_offset(name):
    pick, matcher = random.Random(1), Matcher()
    source = "".join(pick.choices("abc", k=3000))
    starts = [pick.randrange(2900) for _ in range(3000)]
    constants = {source[start : start + pick.randint(1, 40)]: start for start in starts}
    for constant in constants:
        matcher.add(constant, f"/v[{name}(., '{constant}')]")
    for constant, start in pick.sample(list(constants.items()), 60):
        before = source[: start + len(constant)]
        for text in (constant, source[start:], before):
            expected = {each for each in constants if RELATIONS[name](text, each)}
            assert set(matcher.match(f"<v>{text}</v>".encode())) == expected


def test_patterns_that_need_much_work_are_still_answered():
    matcher = Matcher()
    for count in range(1, 300):
        matcher.add(f"batched {count}", f"/v[matches(., '^[a-z]{{{count}}}[0-9]')]")
        matcher.add(f"triggered {count}", f"/v[matches(., 'needle[a-z]*[0-9]{{{count}}}$')]")
    text = "needle" + "x" * 194 + "1" * 7 + " " * 5000 + "needle" + "x" * 5000 + "1" * 250
    assert sorted(matcher.match(f"<v>{text}</v>".encode())) == ["batched 200", "triggered 250"]


def test_long_words_are_found_at_every_offset_beside_other_long_constants():
    constants = [
        "harbouring",
        "harbourin",
        "Harbouring.",
        "harbour ing",
        "@harbouring",
        "abcdefghi[",
    ]
    matcher = Matcher()
    for constant in constants:
        matcher.add(constant, f"/r[contains(., '{constant}')]")
    for offset in [*range(130), *range(1000, 1040)]:
        for filler, word in zip("z z z z", [*constants, "harbouri"], strict=True):
            for text in (filler * offset + word, filler * offset + word + "z"):
                expected = sorted(constant for constant in constants if constant in text)
                assert sorted(matcher.match(f"<r>{text}</r>".encode())) == expected, text

import random

import pytest
from lxml import etree

from broker import explain
from broker.xpath.lint.warnings import MOST_WARNINGS


def warned(xpath):
    return list(explain(xpath, {"p": "urn:p"}).warnings)


# The caret stands before the character that the warning points at.
SELDOM_MEANT = [
    ("/box[@state = ^open]", "'open' in quotes"),
    ("/box[state != ^open]", "'open' in quotes"),
    ("//*[local-name() = ^box]", "'box' in quotes"),
    ("/box[contains(tag, ^EU)]", "'EU' in quotes"),
    ("/box[cold = ^true]", "'true' in quotes"),
    ("/box[@due > ^2031-05-02]", "'2031-05-02' in quotes"),
    ("/box[starts-with(zip, ^007)]", "'007' in quotes"),
    ("/box[cold = ^true()]", "= 'true' to test its text, or use the language 3.1"),
    ("/bill[sum(line) ^!= total]", "write sum(line/xs:decimal(.)) != xs:decimal(total), with"),
    ("/bill[net * (1 + @p:rate) ^= 30.30]", "xs:decimal(net) * (1 + xs:decimal(@p:rate)) = 30.30"),
    ("/box[serial > ^9007199254740993000]", "write xs:integer(serial) > 9007199254740993000, with"),
    (
        "/box[sent > ^'2031-05-02T04:00:00Z']",
        "write xs:dateTime(sent) > xs:dateTime('2031-05-02T04:00:00Z')",
    ),
    ("/box[kg ^eq 3]", "write xs:decimal(...)"),
    ("/box[^false() != @cold]", "!= 'false'"),
    ("/box[contains(a, 'x') = ^'false']", "not(...)"),
    ("/box[@due > ^2031]", ">= '2032-01-01'"),
    ("/box[^2031 <= p:IssueDate]", ">= '2031-01-01'"),
    ("/box[CreDtTm < ^'2031']", "< '2031-01-01'"),
    ("/box[date = ^2031]", "starts-with"),
    ("/box[@due > ^'02/05/2031']", "2031-05-02"),
    ("/box[kg > ^'1,000']", "as text"),
    ("/box[@id = ^9007199254740993]", "'9007199254740993' in quotes"),
    ("/box[@id = (1, ^12345678901234567890)]", "double"),
    ("/box[tag = ^'EU*']", "starts-with(..., 'EU')"),
    ("/box[tag = ^'%EU%']", "contains(..., 'EU')"),
    ("/box[tag = ^'nuts &amp; bolts']", "itself, &"),
    ("/box[tag = 'A' or ^'B']", "always holds"),
    ("^'/box'", "always holds"),
    ("/box[@tag != 'A' or @tag != ^'B']", "write and"),
    ("/box[tag ^!= ('A', 'B')]", "not("),
    ("/box[1 < kg < ^5]", "chain"),
    ("/box[contains(^'tag', 'A')]", "without quotes"),
    ("/box[^'@tag' = 'A']", "never"),
    ("/box[@tag = 'A' and @tag = ^'B']", "never"),
    ("/box[@tag = 'A'][@tag = ^'B']", "never"),
    ("/box[@kg > 5 and @kg < ^3]", "never"),
    ("/box/kg[. >= 5 and ^5 > .]", "never"),
    ("/box[@kg = 1 and @kg != ^1]", "never"),
    ("/box[@due > '2032-01-01' and @due < ^'2031-01-01']", "never"),
    ("/box[count(a) = 1 and count(a) = ^2]", "never"),
    ("/box[a and ^not(a)]", "never"),
    ("/box and ^/pallet", "one root"),
    ("/box/kg[^0]", "[1]"),
    ("(//kg)[^1.5]", "never"),
    ("/box[^false()]", "never"),
    ("^/box/@tag/kg", "never"),
    ("^/box/text()/kg", "never"),
    ("^@tag = 'A'", "/*/@name"),
    ("^/text()", "never"),
    ("^../box", "never"),
    ("/box[^@xmlns = 'urn:p']", "namespace-uri()"),
    ("/box[count(kg) < ^0]", "never"),
    ("/box[position() = ^0]", "never"),
    ("/box[lower-case(tag) = ^'EU']", "'eu'"),
    ("/box[contains(upper-case(tag), ^'eu')]", "'EU'"),
    ("/box[normalize-space(tag) = ^' a  b']", "'a b'"),
    ("/*[local-name() = ^'p:box']", "'box'"),
    ("/box[substring(tag, 1, 2) = ^'ABC']", "never"),
    ("/box[xs:date(@due) > xs:date(^'2031-02-30')]", "no valid date"),
    ("/box[xs:date(@due) > ^'2031']", "no valid date"),
]

USUAL = [
    "/box",
    "true()",
    "//@tag",
    "/box/@tag/..",
    "/box[@state = 'open' and kg > 2000 and amountDue > 2000]",
    "/box[year > 2020 and discoveryyear = 2016 and candidate = 2000]",
    "/box[kg > limit and a = p:b and a = ./b and a = @b and a = b/c and a = child::b]",
    "/box[kg > 5 and kg < 3 and tag = 'A' and tag = 'B']",
    "/box[@* = 'A' and @* = 'B' and @*:a = 1 and @*:a = 2]",
    "/box[@kg >= 3 and @kg <= 3 and @kg = 3 and @kg != '3']",
    "/box[tag != 'A' or tag != 'B']",
    "/box[@due >= '2031-01-01' and @due < '2032-01']",
    "/box[xs:date(@due) > '2031-01-01']",
    "/box[contains(a, 'x') = false() and (a = 1) = true()]",
    "/box[@card = 4111111111111111 and kg < 1e20 and kg = 10 - 3]",
    "/box[rate = '19%' and tag = '*' and contains(' A B ', tag)]",
    "/box/kg[position() > 1][position() = 1][last()]",
    "/box[matches(lower-case(tag), '\\D')]",
]


@pytest.mark.parametrize(("marked", "words"), SELDOM_MEANT)
def test_warns_at_the_character_with_the_correction(marked, words):
    (warning,) = warned(marked.replace("^", ""))
    assert words in warning
    assert warning.endswith(f"(at character {marked.index('^') + 1})")


@pytest.mark.parametrize("xpath", USUAL)
def test_is_silent_on_usual_filters(xpath):
    assert warned(xpath) == []


def test_a_long_filter_gets_few_warnings():
    assert len(warned(" or ".join(f"//a = b{n}" for n in range(3000)))) == MOST_WARNINGS


def test_what_can_never_hold_never_does():
    rng = random.Random(1)
    values = ["1", "1.0", "2", "1.5", "3", "0", ""]
    boxes = etree.fromstring("<r>" + "".join(f'<box a="{v}"/>' for v in [*values, "x"]) + "</r>")
    proofs = 0
    for _ in range(3000):
        subject = rng.choice(["@a", "string(@a)", "number(@a)"])
        tests = [
            f"{subject} {rng.choice(['=', '!=', '<', '<=', '>', '>='])} "
            + rng.choice(["{}", "'{}'"]).format(rng.choice(values[:4]))
            for _ in range(2)
        ]
        xpath = f"/r/box[{' and '.join(tests)}]"
        if warned(xpath):
            proofs += 1
            assert not boxes.xpath(xpath), xpath
    assert proofs > 500


def test_a_deep_filter_does_not_overflow_the_stack():
    deep = "a[b or c and 1 = 2 + " * 90 + "x" + "]" * 90
    assert len(warned(f"{deep} and not({deep})")) <= MOST_WARNINGS

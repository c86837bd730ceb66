import random

import pytest
from lxml import etree

from broker import FilterError, select_tuples
from broker.streaming import Node
from tests.streaming import samples
from tests.streaming.oracle import scattered


def test_every_way_to_a_node_is_a_match():
    """After Bruno and others, figure 5: the inner A is not above the outer C."""
    document = b'<A n="A1"><C n="C1"><A n="A2"><C n="C2"><D n="D1"/></C></A></C></A>'
    matches = select_tuples({"q": "//A//C//D"}, document)
    assert [[node.attributes["n"] for node in match] for _, match in matches] == [
        ["A1", "C1", "D1"],
        ["A1", "C2", "D1"],
        ["A2", "C2", "D1"],
    ]


def test_a_node_has_its_name_position_and_attributes_and_the_last_its_value():
    document = b'<r xmlns:p="urn:p"><p:a p:k="1">t</p:a></r>'
    xpaths = {"element": "/r/*", "attribute": "/*/*/@*", "text": "//text()"}
    r, a = Node("r", 1, {}), Node("{urn:p}a", 2, {"{urn:p}k": "1"})
    assert dict(select_tuples(xpaths, document)) == {
        "element": (r, a._replace(value='<p:a xmlns:p="urn:p" p:k="1">t</p:a>')),
        "attribute": (r, a, Node("@{urn:p}k", 3, {}, "1")),
        "text": (Node("text()", 4, {}, "t"),),
    }


def brute_force(document, steps):
    tree = etree.fromstring(document).getroottree()
    before = "count(ancestor::node() | preceding::node() | ancestor::*/@* | preceding::*/@*)"
    matches = [(node,) for node in tree.xpath(steps[0], namespaces=samples.NAMESPACES)]
    for step in steps[1:]:
        onward = etree.XPath(f".{step}", namespaces=samples.NAMESPACES)
        matches = [(*match, node) for match in matches for node in onward(match[-1])]
    positions = [tuple(int(node.xpath(before)) for node in match) for match in matches]
    return sorted(positions, key=lambda match: match[::-1])


@pytest.mark.parametrize("seed", range(30))
def test_matches_agree_with_brute_force(seed):
    rng = random.Random(seed)
    document = samples.document(rng)
    slashes, names = ["/", "//", "//", "/descendant::"], [*samples.NAMES, "*", "*"]
    paths = [
        [rng.choice(slashes) + rng.choice(names) for _ in range(rng.randint(1, 4))]
        for _ in range(15)
    ]
    found = {n: [] for n in range(len(paths))}
    xpaths = dict(enumerate(map("".join, paths)))
    for n, match in select_tuples(xpaths, scattered(document, rng), samples.NAMESPACES):
        found[n].append(tuple(node.position for node in match))
    assert found == {n: brute_force(document, steps) for n, steps in enumerate(paths)}


def test_a_huge_number_of_matches_is_yielded_lazily():
    matches = select_tuples({1: "//a" * 20 + "/b"}, b"<a>" * 200 + b"<b/>" + b"</a>" * 200)
    assert [node.position for node in next(matches)[1]] == [*range(1, 20), 200, 201]


@pytest.mark.parametrize("xpath", ["//a[b]", "//a/..", "count(//a)", "/a | /b", "/", "//@a/b"])
def test_only_plain_paths_have_tuples(xpath):
    with pytest.raises(FilterError, match="expression 7: tuples need a plain path"):
        select_tuples({7: xpath}, b"<a/>")

"""Index-Filter by itself, with no matcher behind it to hide a path found where there is none."""

import math
import random

import pytest
from lxml import etree

from broker.index.builder import build_columns
from broker.index.paths import need_of
from broker.index.prefix_tree import PrefixTree
from broker.index.records import Record
from broker.index.segments import Segment
from broker.xml.reader import Reader
from broker.xpath.kernel import Expression
from tests import oracle
from tests.generators import NAMESPACES, Messages


def segment_of(folder, messages, first=0):
    segment = Segment(folder, first, first + len(messages), "")
    segment.write(*build_columns(Reader(), list(map(Record, messages))))
    return segment


def path_of(xpath):
    return need_of(Expression(xpath, NAMESPACES).condition())


def search(xpaths, *segments):
    paths = list(map(path_of, xpaths))
    tree = PrefixTree(paths)
    assert all(tree.search(segment, math.inf) for segment in segments)
    return tree, [tree.hits(path) for path in paths]


def random_path(pick):
    names = pick.choices(["a", "a", "b", "c", "*", "p:a", "p:*"], k=pick.randint(0, 4))
    names.append(pick.choice(["a", "b", "c", "@i", "@*", "@p:i"]))
    path = "".join(pick.choice(["/", "/", "//"]) + name for name in names)
    return path + pick.choice(["", "", "[. = 'x']", "[. > 1]", "[starts-with(., 'x')]"])


@pytest.mark.parametrize("count", [1, 3, 200])
@pytest.mark.parametrize("seed", range(8))
def test_paths_are_found_exactly(tmp_path, seed, count):
    pick, generator = random.Random(seed), Messages(seed)
    messages = [each for _ in range(80) if len(each := generator.message()) < 1500]
    roots = [etree.fromstring(message) for message in messages]
    short = {n for n, root in enumerate(roots) if len(root.xpath("string()").encode()) <= 128}
    segments = segment_of(tmp_path, messages[:30]), segment_of(tmp_path, messages[30:], 30)
    xpaths = [random_path(pick) for _ in range(count)]
    for xpath, hits in zip(xpaths, search(xpaths, *segments)[1], strict=True):
        holds = oracle.compile_filter(xpath, NAMESPACES)
        assert hits & short == {n for n in short if holds(roots[n])}, xpath


def test_paths_that_begin_alike_share_branches(tmp_path):
    segment = segment_of(tmp_path, [b"<a><b><c/></b></a>", b"<a><b><d/></b></a>"])
    tree, hits = search(["/a/b/c", "/a/b/d", "/a/b", "/a/*/c"], segment)
    assert len(tree) == 5
    assert hits == [{0}, {1}, {0, 1}, {0}]


def test_ancestors_of_nothing_are_skipped(tmp_path):
    messages = [f"<a>{'<b><c>0</c></b>' * 9}<b><c>{n}</c></b></a>".encode() for n in range(1000)]
    tree, hits = search(["/a/b/c[. = 700]"], segment_of(tmp_path, messages))
    assert (hits, tree.taken) == ([{700}], 3)


def test_descendants_of_nothing_are_skipped(tmp_path):
    messages = [b"<a><b><c/><c/></b></a>"] * 1000
    messages[400] = b"<a><rare><c/><c/><c/></rare></a>"
    tree, hits = search(["//rare/c"], segment_of(tmp_path, messages))
    assert (hits, tree.taken) == ([{400}], 2)


def test_a_search_stops_at_its_budget(tmp_path):
    tree = PrefixTree([path_of("/a/b")])
    assert not tree.search(segment_of(tmp_path, [b"<a><b/></a>"] * 1000), 5000)
    assert 0 < tree.taken < 200


def test_no_other_character_lower_cases_into_ascii():
    """The builder names these two, whose values pass every signature."""
    others = (chr(code) for code in range(0x80, 0x20000))
    assert [each for each in others if min(each.lower()) < "\x80"] == ["\u0130", "\u212a"]

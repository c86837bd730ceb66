"""Random ordered filters, and what they mean, by trying every choice of elements.

A filter is made as a tree of `Node`s and then written out, in one of its many spellings. Nothing
here reads a filter's text, and lxml decides each element's own tests.
"""

import random
from dataclasses import dataclass, field
from functools import cache

from lxml import etree

from tests.oracle import EXTENSIONS

NAMESPACES = {"p": "urn:p"}
OWN_TESTS = [
    *("@i", "@i = '1'", "@i = '2'", "@i = 1", "@j = '1'", "@i > 1", "not(@i)", "@i != '1'"),
    *("@i = '1' or @j = '2'", ". = '1'", ". = 2", "text() = '2'", "contains(., '12')", "@* = '2'"),
    *("@i = @j", "string-length() > 2", "self::a or self::b", ".//@j", "matches(@i, '^[12]$')"),
]
COMPARISONS = ["= '1'", "= 2", "!= '1'", "> 1", "<= 12"]


@dataclass(eq=False)
class Node:
    name: str
    descends: bool = False
    tests: list[str] = field(default_factory=list)
    branches: list["Node"] = field(default_factory=list)


class Source(random.Random):
    """`names` says how often names meet, and `tested` how many steps have tests."""

    def __init__(self, seed):
        super().__init__(seed)
        self.names = self.choice(["a", "ab", "aab", "abc"])
        self.tested = self.choice([0, 0.1, 0.4])
        self.descending = self.choice([0.1, 0.4, 0.8])

    def message(self):
        self.left = self.choice([8, 30, 70])
        return self.element(self.randint(3, 9), ' xmlns:p="urn:p"').encode()

    def element(self, depth, declaration=""):
        self.left -= 1
        name = "p:" * (self.random() < 0.08) + self.choice(self.names)
        attributes = "".join(f' {a}="{self.choice("123")}"' for a in "ij" if self.random() < 0.5)
        parts = []
        for _ in range(self.choice([0, 1, 1, 2, 2, 3, 4]) + bool(declaration) if depth else 0):
            if self.left > 0:
                parts.append(self.element(depth - 1))
        if self.random() < (0.1 if parts else 0.7):
            parts.insert(self.randint(0, len(parts)), self.choice("12"))
        return f"<{name}{declaration}{attributes}>{''.join(parts)}</{name}>"

    def filter(self):
        """The filter's text, and the node of the document."""
        count = 1 if self.random() < 0.85 else self.randint(2, 3)
        tops = [self.node(self.randint(1, 9) // count) for _ in range(count)]
        for top in tops:
            top.descends |= count > 1 or self.random() < 0.5
        text = " and ".join(("//" if top.descends else "/") + self.step(top) for top in tops)
        return text, Node("node()", branches=tops)

    def node(self, size):
        name = self.choice([*self.names] * (12 // len(self.names)) + ["*", "*", "*:a"])
        if self.random() < 0.03:
            name = self.choice(["p:a", "p:*"])
        node = Node(name, self.random() < self.descending)
        while self.random() < self.tested:
            node.tests.append(self.choice(OWN_TESTS + [f". {each}" for each in COMPARISONS]))
        size -= 1
        while size > 0:
            share = self.randint(1, size)
            node.branches.append(self.node(share))
            size -= share
        return node

    def step(self, node):
        branches = list(node.branches)
        last = branches.pop() if branches and self.random() < 0.6 else None
        parts = [self.branch(branch) for branch in branches]
        for test in node.tests:
            parts.insert(self.randint(0, len(parts)), f"({test})")
        predicates = "".join(
            (self.choice(["][", " and "]) if at else "") + part for at, part in enumerate(parts)
        )
        text = node.name + (f"[{predicates}]" if parts else "")
        if last:
            text += self.choice(["//", "//", "/descendant::"] if last.descends else ["/", "/./"])
            text += self.step(last)
        return text

    def branch(self, node):
        start = self.choice([".//", "descendant::"] if node.descends else ["", "", "./"])
        if not node.branches and len(node.tests) == 1 and node.tests[0][2:] in COMPARISONS:
            return start + node.name + node.tests[0][1:]
        return self.choice(["{}", "{}", "{}", "({})", "boolean({})"]).format(
            start + self.step(node)
        )


@cache
def own_test(name, tests):
    name = "*[local-name() = 'a']" if name == "*:a" else name
    xpath = f"self::{name}" + "".join(f"[{test}]" for test in tests)
    return etree.XPath(xpath.replace("(@i, '^", "(string(@i), '^"), **_CONTEXT)


_CONTEXT = {"namespaces": NAMESPACES, "extensions": EXTENSIONS}


class Definition:
    """One message, which answers for any filter."""

    def __init__(self, message):
        self.root = etree.fromstring(message)
        self.starts, self.ends = {}, {}
        for time, (event, element) in enumerate(etree.iterwalk(self.root, ("start", "end"))):
            (self.starts if event == "start" else self.ends)[element] = time
        self.follow = cache(self.follow)

    def holds(self, document):
        return self.follow(document, None, 0, -1)

    def follow(self, node, element, rank, after):
        """Whether the branches from `rank` on match within the element, after a moment."""
        if rank == len(node.branches):
            return True
        branch = node.branches[rank]
        return any(
            self.starts[other] > after
            and own_test(branch.name, tuple(branch.tests))(other)
            and self.follow(branch, other, 0, -1)
            and self.follow(node, element, rank + 1, self.ends[other])
            for other in self.below(element, branch.descends)
        )

    def below(self, element, descends):
        if element is None:
            return self.root.iter() if descends else [self.root]
        return element.iterdescendants() if descends else element

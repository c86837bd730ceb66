"""The bytes seed a generator of overlapping rules, which come and go between messages.

The matchers live on, and hold enough rules for blocks and sieves. Their answers must be lxml's.
"""

import random

from lxml import etree

from broker import Limits, Matcher
from tests import oracle
from tests.matching.overlapping import Bills, Rules
from tests.matching.windows import SCALES, Windows

WORDS = []
KEPT_RULES, CHANGES = 1500, 30
LIMITS = Limits(filter_ms=10_000)
# The pairs of a source of rules and one of messages. Each has its own matcher and rules.
SOURCES = [(Rules(), Bills())] + [(Windows(0, scale),) * 2 for scale in SCALES]
MATCHERS = [Matcher(4096 << 4 * number, limits=LIMITS) for number in range(len(SOURCES))]
TESTS = [{} for _ in SOURCES]


def seeds():
    return (bytes([number]) for number in range(256))


def run(data):
    pick = random.Random(data)
    number = pick.randrange(len(SOURCES))
    (rules, messages), matcher, tests = SOURCES[number], MATCHERS[number], TESTS[number]
    rules.seed(pick.random())
    messages.seed(pick.random())
    for _ in range(CHANGES):
        name = str(pick.randrange(KEPT_RULES))
        if pick.random() < 0.2:
            assert matcher.remove(name) == (tests.pop(name, None) is not None)
        else:
            matcher.add(name, xpath := rules.rule())
            tests[name] = xpath, oracle.compile_filter(xpath)
    message = messages.message()
    root, answer = etree.fromstring(message), set(matcher.match(message))
    for name in pick.sample(sorted(tests), min(len(tests), 100)):
        xpath, test = tests[name]
        assert (name in answer) == test(root), (xpath, message)

"""Any text as XPath 3.1, then a NUL and a message. The matcher must agree with the evaluator."""

import random
from contextlib import suppress
from pathlib import Path

from broker import FilterError, Limits, Matcher, MessageError, PartialMatch
from broker.xml.reader import Reader
from broker.xpath.evaluator.results import DynamicError, OverBudget, RecordInfo
from broker.xpath.kernel import Expression, Query
from fuzz import calls
from fuzz.filter_target import MESSAGE
from tests.xpath.evaluator import expressions

LIMITS = Limits(filter_ms=50)
NAMESPACES = {"p": "urn:p", "any": "urn:*"}
RECORD = RecordInfo([("h", b"1"), ("bytes", b"\xff")], b"key", "topic", 1_900_000_000_000)
SIGNATURES = list(calls.signatures())
WORDS = [
    *(f"{name}(".encode() for name, _ in SIGNATURES),
    *(value.encode() for value in calls.VALUES["item"] if len(value.encode()) < 60),
    *(f" {word} ".encode() for word in calls.OPERATORS),
    *b"! => ? ?* #1 $v := << is map{ array{ [ ] function($v){ Q{u}a (: :) if( then else".split(),
    *(b"for $v in ", b"let $v := ", b"some $v in ", b" satisfies ", b" return ", b" instance of "),
]
READER = Reader()
# It lives on, so that expressions come and go in a graph that has others.
MATCHER = Matcher(limits=LIMITS)
KEPT_FILTERS = 16


def seeds():
    pick = random.Random(1)
    cases = Path("tests/xpath/functions/library_cases.txt").read_text(encoding="utf-8")
    texts = [line.partition(" → ")[0] for line in cases.splitlines() if " → " in line]
    texts += [calls.call(pick, *signature) for signature in SIGNATURES for _ in range(25)]
    texts += [calls.operation(pick) for _ in range(1500)]
    texts += [
        f"{expressions.expression(pick)}\0{expressions.message(pick, pick.choice([2, 9]))}"
        for _ in range(500)
    ]
    return map(str.encode, texts)


def run(data):
    text, _, message = data.partition(b"\0")
    xpath, message = text.decode(errors="replace"), message or MESSAGE.encode()
    try:
        expression = Expression(xpath, NAMESPACES, language="3.1")
    except FilterError:
        return
    str(expression)
    id = str(len(data) % KEPT_FILTERS)
    MATCHER.add(id, xpath, NAMESPACES, language="3.1")
    with suppress(MessageError, OverBudget, DynamicError, FilterError):
        ids = MATCHER.match(message, *RECORD[:3], timestamp=RECORD.timestamp)
        tape = READER.read(message)
        Query(expression, LIMITS).evaluate(tape, 0, RECORD)
        truth = Expression(f"boolean(({xpath}))", NAMESPACES, language="3.1")
        (holds,) = Query(truth, LIMITS).evaluate(tape, 0, RECORD)
        has_answer = not isinstance(ids, PartialMatch) and id not in getattr(ids, "errors", ())
        assert not has_answer or (id in ids) == (holds.text == "true"), (xpath, message)

"""Any text as a filter in 1.0, then a NUL and a message. Each way of matching must agree."""

from contextlib import suppress

from broker import FilterError, Limits, Matcher, MessageError, PartialMatch, explain
from broker.diagnostics.hints import hints
from broker.xml.reader import Reader
from broker.xpath.evaluator.results import OverBudget
from broker.xpath.kernel import Expression, Query
from broker.xpath.syntax.tree import AXES
from tests.generators import NAMESPACES, Language, Messages

LIMITS = Limits(filter_ms=50)
MESSAGE = (
    "<?i j?><a xmlns:p='urn:p' k='1' xml:lang='de'><b> x </b><b k='2.5' xml:id='i'>7<c>é</c>y</b>"
    "<!--c--><p:c d='2031-05-02'><a><b>-1</b><c/></a></p:c></a>"
)
FILTERS = [
    "/a[b = 7 or @k > 0.5 and not(c)]//b[. != 'x']",
    "//b[@k >= 2 and @k < 3]/c[contains(., 'é')] | //p:*[starts-with(@d, '2031')]",
    "/a[b][p:c]//*[local-name() = 'b'][normalize-space() = '-1'][1]/text()",
    "//a[b = 7][.//c[@d]/a]//*[@k and b and c]",
    "sum(//@k) div count(//b[last()]/preceding-sibling::*) mod 2 = -(1 + 1e1)",
    "//*:c[xs:date(@d) < xs:date('2032-01-01') and @d > '2031-01' and lang('de')]",
    "id('i')[matches(lower-case(.), '^7.*', 'i') and @k = (1, '2.5')]/ancestor::a/namespace::*",
    "translate(substring(concat(name(/*), //b), 1, 3), 'a', 'b') = substring-after(//c, 'x')",
    "(//comment() | //processing-instruction('i'))[string-length() > position() - 1]/..",
]
FUNCTIONS = """
    last position count id local-name namespace-uri name string concat starts-with contains
    substring-before substring-after substring string-length normalize-space translate boolean not
    true false lang number sum floor ceiling round ends-with lower-case upper-case exists empty
    matches xs:date xs:dateTime xpush:header xpush:key xpush:topic
"""
WORDS = [
    *(f"{name}(".encode() for name in FUNCTIONS.split()),
    *(f"{axis}::".encode() for axis in AXES),
    *b"// .. @k [ ] [1] [b] () != <= >= '' 'x' text() node() *:c p:c |".split(),
    *(b" and ", b" or ", b" div ", b" mod "),
]
READER = Reader()
# These live on, so that filters come and go in a machine that has others and a warm cache.
MATCHERS = [Matcher(limits=LIMITS), Matcher(4096, limits=LIMITS, triggers=False, early=False)]
KEPT_FILTERS = 16


def seeds():
    for xpath in FILTERS:
        yield xpath.encode()
        yield f"{xpath}\0{MESSAGE}".encode()
    filters, messages = Language(1), Messages(1)
    for _ in range(100):
        yield (
            filters.filter()[0].encode()
            + b"\0"
            + min(messages.message(), messages.message(), key=len)
        )


def run(data):
    text, _, message = data.partition(b"\0")
    xpath, message = text.decode(errors="replace"), message or MESSAGE.encode()
    try:
        expr = Expression(xpath, NAMESPACES, language="1.0")
        explain(xpath, NAMESPACES)
    except FilterError:
        return
    id = str(len(data) % KEPT_FILTERS)
    for matcher in MATCHERS:
        matcher.add(id, xpath, NAMESPACES)
    MATCHERS[0].remove("ordered")
    with suppress(FilterError):
        MATCHERS[0].add("ordered", xpath, NAMESPACES, ordered=True)
    with suppress(MessageError, OverBudget):
        holds = Query(expr.make("truth", expr), LIMITS).evaluate(READER.read(message))
        for matcher in MATCHERS:
            ids = matcher.match(message)
            assert isinstance(ids, PartialMatch) or (id in ids) == holds, (xpath, message)
            assert holds or "ordered" not in ids, (xpath, message)
        if id == "0":
            assert not (hints(message, xpath, NAMESPACES, limits=LIMITS) and holds)

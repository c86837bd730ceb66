import random

import pytest

from broker import FilterError, Limits, MessageError, select, select_many
from broker.streaming import Selection, SelectionTimeout, Selector, as_text
from tests import generators
from tests.streaming import samples
from tests.streaming.oracle import scattered
from tests.streaming.test_agreement import ROUNDS

ORDER = b'<order xmlns:p="urn:p"><line n="1">2.50</line><line n="2">4</line></order>'


def test_each_selection_gets_its_own_results_as_text():
    xpaths = ["//line[2]", "//@n", "sum(//line)", "max(//line)", "//line = 4", "//nothing"]
    assert Selector().apply(ORDER, map(Selection, xpaths)) == [
        ['<line xmlns:p="urn:p" n="2">4</line>'],
        ["1", "2"],
        ["6.5"],
        ["4"],
        ["true"],
        [],
    ]


def test_bad_expressions_and_messages_raise():
    with pytest.raises(FilterError):
        Selection("//line[")
    with pytest.raises(MessageError, match="JSON"):
        Selector().apply(b"{}", [Selection("/*")])


def test_a_selection_past_a_limit_costs_the_others_nothing():
    message = b"<r>" + b"<a/>" * 3000 + b"</r>"
    slow = Selection(
        "//*[count(preceding-sibling::*[count(following-sibling::*) > position()]) > 1]",
        limits=Limits(filter_ms=5),
    )
    selections = [slow, Selection("//a"), Selection("count(//a)")]
    late, large, count = Selector().apply(message, selections, max_bytes=1000)
    assert isinstance(late, SelectionTimeout)
    assert "1,000 bytes" in str(large)
    assert count == ["3000"]


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_a_message_gives_what_its_stream_gives(seed):
    """Also where lxml cannot judge: the additions, and the axes that libxml2 gets wrong."""
    rng, selector = random.Random(seed), Selector()
    endings = ["", "/@k/following::*", "/@*[following::b]", "/@k/preceding::*", "[. >= 'x']"]
    endings += ["[@k < 'xy']", "[ends-with(b, 'y')]", "[lower-case(.) = ('x y', 'é')]"]
    for _ in range(150):
        xpath = samples.Expressions(rng).absolute() + rng.choice(endings)
        message = samples.document(rng) + b"<!--z-->"
        streamed = list(map(as_text, select(xpath, message, samples.NAMESPACES)))
        selection = Selection(xpath, samples.NAMESPACES, Limits(filter_ms=10_000))
        assert selector.apply(message, [selection]) == [streamed], (xpath, message)


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_so_it_does_in_the_whole_language(seed):
    language, namespaces = generators.Language(seed), generators.NAMESPACES
    forms = [
        lambda: "//" + language.path(2),
        lambda: f"//*[{language.condition(2)}]",
        lambda: f"/*/*[{language.condition(1)}]/@*",
        lambda: language.choice([language.condition, language.number, language.string])(2),
    ]
    xpaths = {n: generators.versions(language.choice(forms)())[0] for n in range(80)}
    limits = Limits(filter_ms=10_000)
    selections = [Selection(xpath, namespaces, limits) for xpath in xpaths.values()]
    for message in (generators.Messages(f"{seed} {n}").message() for n in range(2)):
        streamed = {n: [] for n in xpaths}
        for n, result in select_many(xpaths, scattered(message, language), namespaces):
            streamed[n].append(as_text(result))
        for n, results in enumerate(Selector().apply(message, selections)):
            assert streamed[n] == results, (xpaths[n], message)

"""The index gives a scan's answers on random messages and filters."""

import random

import pytest
from lxml import etree

from broker import Index, Matcher
from tests import oracle
from tests.generators import NAMESPACES, VALUES, Fragment, Language, Messages
from tests.matching.xtrie import definition

pytestmark = pytest.mark.usefixtures("small_volumes")

# Past the size up to which values are kept whole, and each awkward in its own way.
LONG_VALUES = [
    "x" * 128,
    "x" * 129,
    "xyxyxyxy-z" * 13,
    " " * 130 + "2",
    "0" * 130 + "3",
    " " * 130,
    "x" + " " * 130 + "y",
    " " * 130 + "Éx",
    "XYXYXYXY-Z" + " " * 130,
    " " * 125 + "2031-05-02",
    "z" * 130 + "yxyxyxyx",
]


class LongMessages(Messages):
    def choice(self, choices):
        return super().choice(LONG_VALUES if choices is VALUES and self.random() < 0.3 else choices)


def disagreements(folder, language, documents, seed, filters=120):
    source, generator = language(seed), documents(seed)
    messages = {f"m{n}": generator.message() for n in range(60)}
    roots = {id: etree.fromstring(message) for id, message in messages.items()}
    pairs = [source.filter() for _ in range(filters)]
    with Index(folder) as index:
        for id, message in messages.items():
            index.add(id, message)
        answers = []
        for ours, theirs in pairs:
            holds = oracle.compile_filter(theirs, NAMESPACES)
            answers.append([id for id, root in roots.items() if holds(root)])
            found = index.query(ours, NAMESPACES, plan="index")
            for id in set(found) ^ set(answers[-1]):
                yield f"{ours} is {id not in found} on {messages[id].decode()}"
        rare = [n for n, answer in enumerate(answers) if len(answer) < 6]
        for group in [range(filters), *(rare[at : at + 4] for at in range(0, len(rare), 4))]:
            for plan in (None, "index"):
                found = index.query_many([pairs[n][0] for n in group], NAMESPACES, plan=plan)
                if found != [answers[n] for n in group]:
                    yield f"together, by {plan}: {[pairs[n][0] for n in group]}"


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("documents", [Messages, LongMessages])
@pytest.mark.parametrize("language", [Fragment, Language])
def test_random_filters(tmp_path, language, documents, seed):
    assert list(disagreements(tmp_path, language, documents, seed))[:3] == []


@pytest.mark.parametrize("seed", range(3))
def test_ordered_filters(tmp_path, seed):
    source = definition.Source(seed)
    messages = {f"m{n}": source.message() for n in range(40)}
    meanings = {id: definition.Definition(message) for id, message in messages.items()}
    with Index(tmp_path) as index:
        index.add_batch(messages.items())
        for xpath, tree in (source.filter() for _ in range(100)):
            found = index.query(xpath, definition.NAMESPACES, ordered=True, plan="index")
            assert found == [id for id, meaning in meanings.items() if meaning.holds(tree)], xpath


def value_filters(pick, values):
    """Tests of every kind on values, with literals that are cut from those values."""
    value = pick.choice(values)
    start = pick.choice([0, pick.randrange(len(value) + 1)])
    literal = value[start : pick.choice([len(value), start + pick.randint(0, 12)])]
    view = pick.choice(["", "", "normalize-space", "lower-case", "upper-case"])
    seen = {"normalize-space": " ".join(literal.split()), "lower-case": literal.lower()}
    literal = literal.upper() if view == "upper-case" else seen.get(view, literal)
    subject = f"{view}(.)" if view else "."
    test = pick.choice(
        [
            *(
                f"{name}({subject}, '{literal}')"
                for name in ("contains", "starts-with", "ends-with")
            ),
            *(f"{subject} {op} '{literal}'" for op in ("=", "=", "!=", "<", ">=")),
            f"not(contains({subject}, '{literal}'))",
            f". {pick.choice(['=', '!=', '<', '>='])} {pick.choice([2, 3, 0])}",
            f"xs:date(.) {pick.choice(['=', '!=', '<', '>='])} xs:date('2031-05-02')",
        ]
    )
    return (
        pick.choice(["/self::node()", "/a", "/a/b", "//*", "//@i", "//b/text()", "//text()"])
        + f"[{test}]"
    )


@pytest.mark.parametrize("seed", range(4))
def test_values_short_and_long(tmp_path, seed):
    pick = random.Random(seed)
    words = ["Kelvin", "\u212aelvin", "İstanbul", "Straße", "ﬁnal", "ΟΔΟΣ", "a  b", "\n", "2", "é"]
    prose = [" ".join(pick.choices(words, k=pick.choice([1, 2, 30]))) for _ in range(12)]
    prose += [word + "." * 130 for word in words]
    values = VALUES[:-1] + LONG_VALUES + prose
    shapes = [
        "<a>{}</a>",
        "<a><b><c>{}</c><c>{}</c></b>{}</a>",
        "<a><b>{}</b><b i='{}'/></a>",
        "<a>{}<b>{}<!---->{}</b></a>",
    ]
    messages = [pick.choice(shapes).format(*pick.choices(values, k=3)).encode() for _ in range(96)]
    filters = [value_filters(pick, values) for _ in range(400)]
    matcher = Matcher()
    for xpath in filters:
        matcher.add(xpath, xpath)
    live = [set(names) for names in matcher.match_batch(messages)]
    with Index(tmp_path) as index:
        index.add_batch((str(n), message) for n, message in enumerate(messages))
        for xpath in filters:
            expected = [str(n) for n, names in enumerate(live) if xpath in names]
            assert index.query(xpath, plan="index") == expected, xpath


@pytest.mark.parametrize("seed", range(4))
def test_adding_dropping_and_reopening_in_any_order(tmp_path, seed):
    pick, source, generator = random.Random(seed), Fragment(seed), Messages(seed)
    kept = {}
    index = Index(tmp_path)
    for _ in range(80):
        roll = pick.random()
        if roll < 0.6:
            ids = {f"m{pick.randrange(300)}" for _ in range(pick.choice([1, 1, 2, 5, 40]))}
            batch = {id: generator.message() for id in sorted(ids - set(kept))}
            assert index.add_batch(batch.items()) == {}
            kept |= batch
        elif roll < 0.8:
            count = pick.choice([0, 1, 7, 20, 1000])
            index.drop_oldest(count)
            kept = dict(list(kept.items())[count:])
        else:
            index.close()
            index = Index(tmp_path, cache_bytes=pick.choice([0, 1 << 20]))
        ours, theirs = source.filter()
        holds = oracle.compile_filter(theirs, NAMESPACES)
        expected = [id for id, message in kept.items() if holds(etree.fromstring(message))]
        assert index.ids() == list(kept)
        assert index.query(ours, NAMESPACES, plan="index") == expected
    index.close()


def test_a_word_may_change_case_differently_within_its_message(tmp_path):
    with Index(tmp_path) as index:
        index.add_batch((str(n), "<a><b>ΟΔΟΣ</b>Α</a>".encode()) for n in range(3))
        assert index.query("//b[contains(lower-case(.), 'οδος')]", plan="index") == ["0", "1", "2"]

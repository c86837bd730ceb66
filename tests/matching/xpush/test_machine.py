"""What the machine shares, caches and skips, as its counters show it."""

import pytest

from broker import Matcher
from broker.matching.xpush.dtd import Dtd

PERSON = "<!ELEMENT people (person*)> <!ELEMENT person (name, age?, phone*)>"


def person(name, age, phone):
    return f"<person><name>{name}</name><age>{age}</age><phone>{phone}</phone></person>"


def people(*persons):
    return f"<people>{''.join(persons)}</people>".encode()


def directory(**setup):
    matcher = Matcher(**setup)
    for n in range(20):
        matcher.add(str(n), f"/people/person[name = 'n{n}' and age = {n % 5} and phone = {n % 7}]")
    return matcher


def test_equal_subexpressions_are_one_state():
    matcher = Matcher(triggers=False)
    matcher.add("first", "//a[b/text() = 1 and .//a[@c > 2]]")
    before = matcher.stats()["automaton_states"]
    matcher.add("second", "//a[.//a[@c > 2] and b/text() = 1]")
    assert matcher.stats()["automaton_states"] == before
    assert len(matcher.match(b'<a><b> 1 </b><a c="3"><b> 1 </b></a></a>')) == 2


def test_states_are_built_lazily_and_once():
    matcher = directory(triggers=False)
    assert matcher.stats()["states"] == 0
    message = people(person("n8", 3, 1))
    assert matcher.match(message) == ["8"]
    cold = matcher.stats()
    assert matcher.match(message) == ["8"]
    assert matcher.stats()["misses"] == cold["misses"] > 0
    assert matcher.stats()["hit_ratio"] > cold["hit_ratio"]


def test_values_where_no_filter_looks_make_no_state():
    matcher = directory(triggers=False)
    matcher.match(b"<people><pet><name>n3</name><age>3</age></pet></people>")
    assert matcher.stats()["bottom_up_states"] == 0


def test_a_new_filter_renews_only_the_states_that_it_touches():
    matcher = directory()
    message = people(person("n8", 3, 1))
    matcher.match(message)
    misses = matcher.stats()["misses"]
    matcher.add("new", "/people/person[name = 'n8']")
    assert sorted(matcher.match(message)) == ["8", "new"]
    assert matcher.stats()["misses"] == misses
    matcher.add("elsewhere", "/pets/pet/@kind")
    matcher.match(message)
    assert matcher.stats()["misses"] == misses + 1
    assert matcher.stats()["flushes"] == 0


def test_the_cache_keeps_to_its_budget_within_one_message():
    matcher = directory(triggers=False, cache_bytes=4096)
    crowd = [person(f"n{n % 20}", n % 5, n % 7) for n in range(10, 700)]
    assert sorted(map(int, matcher.match(people(*crowd)))) == list(range(20))
    assert matcher.stats()["flushes"] > 2
    assert matcher.stats()["cache_bytes"] <= 4096


def test_new_names_do_not_pile_up():
    matcher = Matcher()
    matcher.add("any", "//*[@k = 'v']")
    for n in range(60):
        names = "".join(f"<e{n}-{m}/>" for m in range(1000))
        assert matcher.match(f'<r>{names}<e{n} k="v"/></r>'.encode()) == ["any"]
    assert matcher.stats()["cache_bytes"] < 1 << 20


def test_filters_that_come_and_go_leave_nothing_behind():
    matcher = Matcher()
    for n in range(8000):
        matcher.add("one", f"/r//e{n}[f{n} and not(g)]")
        assert matcher.match(f"<r><e{n}><f{n}/></e{n}></r>".encode()) == ["one"]
    assert matcher.stats()["automaton_states"] < 20
    assert matcher.stats()["cache_bytes"] < 1 << 20


def test_only_filters_whose_trigger_fires_are_checked():
    matcher = Matcher()
    for n in range(3000):
        matcher.add(f"pay{n}", f"/pay[currency = 'EUR' and account = 'A{n}' and sum(fee) < 5]")
    message = b"<pay><currency>EUR</currency><account>A77</account></pay>"
    assert matcher.match(message) == ["pay77"]
    assert matcher.stats()["checks"] <= 2


def test_traffic_moves_a_trigger_off_a_common_value():
    matcher = Matcher()
    for n in range(100):
        matcher.add(str(n), f"/r[a{n} = 'always' and b{n} = 'seldom']")
    common = "".join(f"<a{n}>always</a{n}>" for n in range(100))
    for _ in range(20):
        assert matcher.match(f"<r>{common}</r>".encode()) == []
    checks = matcher.stats()["checks"]
    assert matcher.match(f"<r>{common}<b5>seldom</b5></r>".encode()) == ["5"]
    assert matcher.stats()["checks"] == checks + 1


def test_a_trigger_that_fires_at_every_entry_is_not_checked_for_each():
    matcher = Matcher()
    matcher.add("f", "/r/e[k = 'x' and v * 2 = 998]")
    entries = "".join(f"<e><k>x</k><v>{n}</v></e>" for n in range(500))
    assert matcher.match(f"<r>{entries}</r>".encode()) == ["f"]
    # Checks that start at one entry give way to a single one of the whole message.
    assert matcher.stats()["checks"] < 100


def states_after(matcher, messages):
    answers = [sorted(matcher.match(message)) for message in messages]
    return answers, matcher.stats()["bottom_up_states"]


CROWD = [people(person(f"n{n % 40}", n % 5, n % 7)) for n in range(200)]


def test_early_notification_saves_states():
    answers, early = states_after(directory(triggers=False), CROWD)
    same, late = states_after(directory(triggers=False, early=False), CROWD)
    assert same == answers
    assert early < late


def test_a_dtd_saves_states():
    answers, plain = states_after(directory(triggers=False), CROWD)
    same, ordered = states_after(directory(triggers=False, dtd=PERSON), CROWD)
    assert same == answers
    assert ordered < plain


def test_a_message_that_breaks_the_dtd_is_matched_rightly():
    matcher = directory(triggers=False, dtd=PERSON)
    assert matcher.match(people(person("n8", 3, 1))) == ["8"]
    backwards = "<person><phone>1</phone><age>3</age><name>n8</name></person>"
    assert matcher.match(people(backwards)) == ["8"]


@pytest.mark.parametrize("samples", [None, CROWD[:20]], ids=["filters", "samples"])
def test_training_builds_the_states_that_traffic_needs(samples):
    cold, trained = directory(triggers=False, dtd=PERSON), directory(triggers=False, dtd=PERSON)
    trained.train(samples)
    assert trained.stats()["messages"] == 0
    assert states_after(trained, CROWD[:20])[0] == states_after(cold, CROWD[:20])[0]
    assert trained.stats()["misses"] < cold.stats()["misses"] / 5


def test_training_follows_the_dtd_through_wildcards_and_descendants():
    matcher = Matcher(triggers=False, dtd=PERSON)
    matcher.add("star", "/people/*[age = 3 and name = 'x']")
    matcher.add("deep", "//person[age = 3]")
    matcher.train()
    assert matcher.match(b"<people><person><age>3</age></person></people>") == ["deep"]
    assert matcher.stats()["misses"] == 0


def test_ranks_from_a_dtd(tmp_path):
    (tmp_path / "more.dtd").write_text("<!ELEMENT opened (x, y)>")
    dtd = Dtd(f"""
        <!ENTITY % either "(b | c)">
        <!ENTITY % more SYSTEM "{(tmp_path / "more.dtd").as_uri()}"> %more;
        <!ELEMENT p:r (a, %either;, (d, e)*, f, g?, f)>
    """)
    assert dtd.ranks == {"r": {"a": 0, "b": 1, "c": 1, "d": 2, "e": 2, "g": 4}}


@pytest.mark.parametrize("text", ["schema.dtd", "", "<!ELEMENT a (b,>"])
def test_what_is_no_dtd_is_refused(text):
    with pytest.raises(ValueError, match="text of a DTD"):
        Matcher(dtd=text)

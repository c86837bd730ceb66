"""Ordered filters beside the others: ids, memory, the work that they take, and their limits."""

import pytest

from broker import Limits, Matcher, MessageError, PartialMatch

IN_ORDER, REVERSED = b"<a><b k='1'/><c/></a>", b"<a><c/><b k='1'/></a>"

either_way = pytest.mark.parametrize("eager", [False, True])


def matcher_of(*filters, **options):
    matcher = Matcher(**options)
    for xpath in filters:
        matcher.add(xpath, xpath, ordered=True)
    return matcher


def nested(depth, inner=""):
    return ("<a><b/>" * depth + inner + "<b/></a>" * depth).encode()


@pytest.mark.parametrize("xpath", ["/a[b][c]", "/a[b/@k = 1][c]"])
def test_one_id_changes_kind(xpath):
    matcher = Matcher()
    for ordered in (True, False, True, True, False):
        matcher.add("f", xpath, ordered=ordered)
        assert matcher.match_batch([IN_ORDER, REVERSED]) == [["f"], [] if ordered else ["f"]]
        assert (len(matcher), matcher.stats()["ordered_filters"]) == (1, ordered)


@pytest.mark.parametrize("leaving", ["one", "two", "unordered", "other way"])
def test_filters_that_share_a_record_or_a_gate_leave_one_by_one(leaving):
    matcher = Matcher()
    matcher.add("unordered", "/a[b/@k = 1][c]")
    matcher.add("one", "/a[b/@k = 1][c]", ordered=True)
    matcher.add("two", "/a[b[@k = 1]]/c", ordered=True)
    matcher.add("other way", "/a[c][b/@k = 1]", ordered=True)
    assert matcher.remove(leaving)
    assert set(matcher.match(IN_ORDER)) == {"one", "two", "unordered"} - {leaving}
    assert set(matcher.match(REVERSED)) == {"other way", "unordered"} - {leaving}


def test_a_batch_with_bad_and_unusual_messages():
    matcher = matcher_of("/a[b][c]")
    matcher.add("prefixes", "count(//namespace::*) > 1")
    doctype = b"<!DOCTYPE a [<!ENTITY e '<c/>'>]><a><b/>&e;</a>"
    first, bad, last = matcher.match_batch([IN_ORDER, b"<a><b/>", doctype])
    assert sorted(first) == sorted(last) == ["/a[b][c]", "prefixes"]
    assert isinstance(bad, MessageError)


def test_training_leaves_answers_and_counts_alone():
    matcher = matcher_of("/a[b][c]", "/a[b/@k = 1][c]")
    matcher.train()
    matcher.train([IN_ORDER])
    assert matcher.stats()["ordered_probes"] == 0
    assert len(matcher.match(IN_ORDER)) == 2


@either_way
def test_memory_is_flat_under_new_names_and_endless_changes(eager):
    matcher, sizes = Matcher(eager=eager), []
    for n in range(10_000, 10_600):
        test = f"[@k = 'v{n}']" * (n % 2)
        matcher.add(str(n % 10), f"/a{n}[b{n}{test}]//c{n}", ordered=True)
        names = "".join(f"<x{n}y{i}/>" for i in range(30))
        message = f"<a{n}><b{n} k='v{n}'/>{names}<c{n}/></a{n}>"
        assert matcher.match(message.encode()) == [str(n % 10)]
        if n % 200 == 199:
            stats = matcher.stats()
            sizes.append([stats[key] for key in ("ordered_rows", "ordered_substrings")])
            assert stats["ordered_bytes"] < 128 << 10
    assert sizes[0] == sizes[-1]


def test_lazy_probes_less_than_eager():
    message = b"<r>" + b"<a><x/></a>" * 1000 + b"<a><b/><c/></a></r>"
    lazy, eager = matcher_of("//a[b][c]"), matcher_of("//a[b][c]", eager=True)
    assert lazy.match(message) == eager.match(message) == ["//a[b][c]"]
    assert (lazy.stats()["ordered_probes"], eager.stats()["ordered_probes"]) == (2, 1003)


@pytest.mark.parametrize(
    ("message", "found"),
    [
        (b"<a><x><b/></x><c/></a>", True),
        (b"<a><x><b/><c/></x><c><b/></c></a>", True),
        (b"<a><c/><x><b/><c/></x><y><a><c/></a></y></a>", False),
        (b"<a><c><b/></c><a><c/></a></a>", False),
    ],
)
def test_a_short_descent_settles_a_filter_with_no_probe(message, found):
    matcher = matcher_of("//a[.//b][c]")
    assert bool(matcher.match(message)) == found
    assert matcher.stats()["ordered_probes"] == 0


@pytest.mark.parametrize("gap", [0, 59, 60, 61, 62, 63, 127, 2000, 40_000, 1_200_000])
def test_the_descent_and_the_search_agree_however_far_apart_the_branches_are(gap):
    matcher, filler = matcher_of("/a[.//b][c]", "/a[c][.//b]", "/a[b][c]"), "<f/>" * gap
    assert matcher.match(f"<a><x><b/><c/></x>{filler}<c/></a>".encode()) == ["/a[.//b][c]"]
    assert matcher.match(f"<a><c/>{filler}<x><b/><c/></x></a>".encode()) == ["/a[c][.//b]"]


@either_way
def test_no_row_is_probed_unless_all_substrings_are_there_in_order(eager):
    matcher = matcher_of("/a[b][x]", "/a[c][b]", "/b[c][c]", "//a[b/c][c]", eager=eager)
    assert matcher.match(IN_ORDER) == []
    assert matcher.stats()["ordered_probes"] == 0


@either_way
@pytest.mark.parametrize(
    ("test", "approval"),
    [
        ("@by = 'p{}'", "<approval by='p{}'/>"),
        ("@kind = 'x' and @by = {}", "<approval kind='x' by='{}.0'/>"),
        ("by = 'p{}'", "<approval><by>p{}</by></approval>"),
    ],
)
def test_filters_that_differ_in_a_value_cost_only_where_it_occurs(test, approval, eager):
    filters = [f"/log[approval[{test.format(n)}]][shipment]" for n in range(1000)]
    matcher = matcher_of(*filters, eager=eager)
    for count in (2, 400):
        approvals = [approval.format(n) for n in range(count)]
        approvals.insert(count // 2, "<shipment/>")
        before = matcher.stats()["ordered_probes"]
        found = matcher.match(f"<log>{''.join(approvals)}</log>".encode())
        assert set(found) == set(filters[: count // 2])
        if not (eager and "<by>" in approval):
            assert matcher.stats()["ordered_probes"] - before < 5 * count


def test_values_in_more_places_than_are_indexed():
    filters = [f"/a[b[@k{n} = 'x']][c]" for n in range(20)]
    element = "<b " + " ".join(f"k{n}='x'" for n in range(20)) + "/>"
    assert sorted(matcher_of(*filters).match(f"<a>{element}<c/></a>".encode())) == sorted(filters)


@either_way
def test_numbers_in_nested_elements(eager):
    matcher = matcher_of("//a[a = 7][b]", "//a[b][b][a = 7]", eager=eager)
    assert matcher.match(nested(100, "7")) == ["//a[a = 7][b]"]


@either_way
def test_depth_takes_no_more_steps_than_width(eager):
    """With next to no time, a filter has only the few steps for each node that are free."""
    filters = ["//a//a//c", "//a[.//b][.//c]", "//a[b]//c", "//a[.//b/c]/b", "//a[.//b][.//b]/c"]
    matcher = matcher_of(*filters, eager=eager, limits=Limits(filter_ms=1e-6))
    found = matcher.match(nested(1000, "<c/>"))
    assert not isinstance(found, PartialMatch)
    assert set(found) == set(filters[:3])


@either_way
def test_matchings_that_outgrow_their_room_are_made_in_turns(eager):
    filters = [f"//a[b]{test}[.//c{n}]" for n in range(150) for test in ("", "[not(@k)]")]
    matcher = matcher_of("/a[b][a]", *filters, eager=eager, cache_bytes=0)
    matcher.add("unordered", "//c0")
    found = matcher.match(nested(1000, "".join(f"<c{n}/>" for n in range(100))))
    assert sorted(found) == sorted(["/a[b][a]", "unordered", *filters[:200]])
    assert matcher.match(b"<a><b/><a/></a>") == ["/a[b][a]"]


SLOW = {
    "many short tests": ("/a[c][b[contains(translate(., 'x', 'y'), 'y')]]", 20_000, 100),
    "one long test": ("/a[c][b[contains(translate(., 'x', 'y'), 'y')]]", 1, 8_000_000),
    "in the gate": ("/a[c][b[contains(translate(., 'x', 'y'), 'x')]]", 1, 8_000_000),
}


@pytest.mark.parametrize("case", SLOW)
def test_a_filter_past_its_time_costs_the_others_nothing(case):
    xpath, count, size = SLOW[case]
    message = f"<a><b>x</b><c/>{('<b>' + 'z' * size + '</b>') * count}</a>".encode()
    matcher = matcher_of(xpath, "/a[b = 'x'][c]", limits=Limits(filter_ms=0.5))
    found = matcher.match(message)
    assert (found, found.timed_out) == (["/a[b = 'x'][c]"], [xpath])
    assert matcher.stats()["timeouts"] == 1
    assert not isinstance(matcher.match(b"<a><b>x</b><c/></a>"), PartialMatch)


def test_names_alone_can_run_out_of_time_and_three_times_is_enough():
    xpath = "//a" * 200 + "[b][c]"
    matcher = matcher_of(xpath, "//a[b][c]", limits=Limits(filter_ms=1))
    slow, quick = b"<r>" + nested(1000) + b"<x><a><c/></a></x></r>", b"<a><b/><c/></a>"
    brief = ("<a>" * 200 + "<b/><c/>" + "</a>" * 200).encode()
    answers = matcher.match_batch([slow, quick, slow, slow, brief])
    assert [getattr(each, "timed_out", None) for each in answers] == [[xpath], None, *[[xpath]] * 3]
    assert answers == [[], ["//a[b][c]"], [], [], ["//a[b][c]"]]
    assert xpath in matcher.match(brief)

import json
from collections import defaultdict

import pytest

from broker import Limits
from broker.routing.budgets import Budgets
from broker.routing.compact import EntryPacker
from broker.routing.headers import header
from broker.routing.options import Options
from broker.routing.records import PlainRecord, dead_letters
from broker.routing.router import MAX_TIMEOUTS, Router
from broker.routing.scope import Scope
from broker.routing.subscription import Subscription
from broker.streaming import Selector

SLOW = "count(//*[count(following::*[count(following::*) > 1]) > 1]) != 1"
WIDE = b"<m>" + b"<a/>" * 3000 + b"</m>"

pack = EntryPacker().pack


def router(*subscriptions, **options):
    return Router.of(map(pack, subscriptions), Options(**options), "dead")


def batch(*values, topic="in", key=None, headers=()):
    return [PlainRecord(topic, 3, 10 + at, 0, key, each, headers) for at, each in enumerate(values)]


def written(routed):
    return {topic: [each.value for each in found] for topic, found in routed.deliveries.items()}


@pytest.mark.parametrize("ids", [["a"], ["a", "b"]])
def test_a_message_goes_once_to_a_topic_with_its_key_and_headers(ids):
    sent = [("trace", b"1"), ("xpush-source", b"forged"), ("trace", None), ("xpush-error", b"x")]
    routed = router(*(Subscription(id, "/m", "out") for id in ids)).route(
        batch(b"<other/>", b"<m/>", key=b"k", headers=sent), Scope()
    )
    (delivery,) = routed.deliveries["out"]
    assert (delivery.key, delivery.value) == (b"k", b"<m/>")
    assert list(delivery.headers) == [
        ("trace", b"1"),
        ("trace", None),
        ("xpush-source", b"in:3:11"),
        ("xpush-subscriptions", ",".join(ids).encode()),
        ("xpush-matches", b"%d" % len(ids)),
    ]
    assert sorted(routed.matched) == ids


def test_the_header_lists_whole_ids_up_to_16_kib_and_counts_them_all():
    ids = [f"é{number:030}" for number in range(1000)]
    routed = router(*(Subscription(id, "/m", "out") for id in ids)).route(batch(b"<m/>"), Scope())
    headers = routed.deliveries["out"][0].headers
    assert header(headers, "xpush-subscriptions").split(",") == ids[: (16384 + 1) // 33]
    assert header(headers, "xpush-matches") == "1000"


def test_an_unreadable_message_is_one_dead_letter_and_a_tombstone_is_counted():
    routed = router(Subscription("a", "/m", "out")).route(
        batch(b"<m>", None, b"", b"<m/>"), Scope()
    )
    assert written(routed) == {"dead": [b"<m>", b""], "out": [b"<m/>"]}
    assert routed.tombstones == 1
    assert [header(each.headers, "xpush-source") for each in routed.dead_letters] == [
        "in:3:10",
        "in:3:12",
    ]
    assert all(header(each.headers, "xpush-error") for each in routed.dead_letters)


def test_sources_limit_a_subscription():
    made = router(Subscription("a", "/m", "out", sources=("orders",)))
    assert written(made.route(batch(b"<m/>"), Scope())) == {}
    assert written(made.route(batch(b"<m/>", topic="orders"), Scope())) == {"out": [b"<m/>"]}


def test_a_slow_filter_fails_alone_and_is_suspended_when_it_keeps_on():
    slow = Subscription("slow", SLOW, "out")
    made = router(slow, Subscription("quick", "/m", "out"), limits=Limits(filter_ms=5))
    for _ in range(MAX_TIMEOUTS):
        assert made.suspended == []
        routed = made.route(batch(WIDE), Scope())
        assert [each.subscriptions for each in routed.deliveries["out"]] == [("quick",)]
        (letter,) = routed.dead_letters
        assert header(letter.headers, "xpush-subscriptions") == "slow"
        assert "filter_ms" in header(letter.headers, "xpush-error")
    assert [each.id for each, _ in made.suspended] == ["slow"]
    assert written(made.route(batch(WIDE), Scope())) == {"out": [WIDE]}


def test_each_result_of_a_select_is_a_record_and_sharers_share_it(monkeypatch):
    made = router(
        Subscription("a", "/m", "parts", select="//b"),
        Subscription("b", "/m[b]", "parts", select="//b"),
        Subscription("c", "/m", "copies", select="//b"),
        Subscription("d", "/m", "ids", select="/m/@id"),
        Subscription("e", "/m", "none", select="//missing"),
        Subscription("f", "/m", "parts"),
    )
    evaluated, evaluate = [], Selector.evaluate
    monkeypatch.setattr(Selector, "evaluate", lambda *args: evaluated.append(1) or evaluate(*args))
    message = '<m id="é"><b>1</b>tail<b>2</b></m>'.encode()
    routed = made.route(batch(message), Scope())
    parts = [b"<b>1</b>", b"<b>2</b>"]
    assert written(routed) == {"parts": [message, *parts], "copies": parts, "ids": ["é".encode()]}
    assert header(routed.deliveries["parts"][1].headers, "xpush-subscriptions") == "a,b"
    assert len(evaluated) == 3
    assert routed.empty_selects == ["e"]


def test_selects_differ_by_their_namespaces():
    made = router(
        *(Subscription(n, "/m", n, {"p": f"urn:{n}"}, select="//p:v/text()") for n in "ab")
    )
    routed = made.route(batch(b'<m><v xmlns="urn:a">1</v><v xmlns="urn:b">2</v></m>'), Scope())
    assert written(routed) == {"a": [b"1"], "b": [b"2"]}


@pytest.mark.parametrize(
    ("select", "message", "options", "reason"),
    [
        ("//a", WIDE, {"select_results": 10}, "select_results"),
        (SLOW, WIDE, {"limits": Limits(filter_ms=20)}, "ms"),
        ("//a", b"<m>" + b"<a>" * 900 + b"</a>" * 900 + b"</m>", {}, "bytes"),
    ],
    ids=["many", "slow", "large"],
)
def test_a_select_past_a_limit_costs_the_others_nothing(select, message, options, reason):
    made = router(
        Subscription("greedy", "/m", "greedy", select=select),
        Subscription("modest", "/m", "modest", select="name(/*)"),
        **options,
    )
    routed = made.route(batch(message), Scope())
    assert written(routed) == {"dead": [message], "modest": [b"m"]}
    assert routed.dead_letters[0].subscriptions == ("greedy",)
    assert reason in header(routed.dead_letters[0].headers, "xpush-error")


def test_a_select_that_breaks_its_engine_costs_the_others_nothing(monkeypatch):
    made = router(*(Subscription(n, "/m", n, select=f"/m/@{n}") for n in "ab"))
    evaluate = Selector.evaluate
    broken = made._selections.compiled(made.filters.entries[0].profile.selection)

    def faulty(self, selection, max_bytes):
        if selection is broken:
            raise RecursionError
        return evaluate(self, selection, max_bytes)

    monkeypatch.setattr(Selector, "evaluate", faulty)
    message = b'<m a="1" b="2"/>'
    assert written(made.route(batch(message), Scope())) == {"dead": [message], "b": [b"2"]}


def test_a_prepared_subscription_gets_nothing_until_it_is_confirmed():
    made, old = router(limits=Limits(filter_ms=5)), pack(Subscription("changed", "/m", "old"))
    made.update({old: True})
    same, changed, dropped = (pack(Subscription(id, "/m", id)) for id in ("same", "changed", "x"))
    slow = pack(Subscription("slow", SLOW, "slow"))
    made.prepare([same, changed, dropped, slow])
    assert written(made.route(batch(WIDE, b"<m/>"), Scope())) == {"old": [WIDE, b"<m/>"]}
    made.update({old: False, same: True, changed: True, slow: True})
    made.drop_prepared()
    assert sorted(made.route(batch(b"<m/>"), Scope()).deliveries) == ["changed", "same", "slow"]
    assert len(made.filters.engine) == 3


def test_a_stored_filter_past_this_replicas_limits_does_not_stop_the_rest():
    made = router(
        Subscription("long", "/m" + " | /m" * 20, "long"),
        Subscription("short", "/m", "short"),
        limits=Limits(filter_bytes=20),
    )
    assert written(made.route(batch(b"<m/>"), Scope())) == {"short": [b"<m/>"]}


def test_many_filters_at_once_are_routed_as_if_added_one_by_one():
    odd = [
        Subscription("broken", "/m[", "broken", owner="bob"),
        Subscription("unbound", "/p:m", "unbound", {"p": ""}),
        Subscription("surrogate", "/m['\ud800']", "surrogate"),
        Subscription("ordered", "/m[a][b]", "ordered", ordered=True),
        Subscription("reversed", "/m[b][a]", "reversed", ordered=True),
        Subscription("named", "/m/p:c", "named", {"p": "urn:c"}, owner="ann"),
        Subscription("newer", "/m[@n eq '7']", "newer", language="3.1"),
    ]
    usual = [Subscription(f"s{n}", f"/m[@n = {n}]", f"out{n}") for n in range(1000)]
    made = router(*usual[:5], *odd, *usual[5:])
    routed = made.route(batch(b'<m n="7"><a/><b/><c xmlns="urn:c"/></m>'), Scope())
    assert written(routed).keys() == {"ordered", "named", "newer", "out7"}
    assert len(made.filters.engine) == 1004


def test_refused_deliveries_become_dead_letters_in_the_inputs_order():
    routed = router(Subscription("a", "/m", "out")).route(
        batch(b"<m>1</m>", b"<", b"<m>3</m>"), Scope()
    )
    routed.refuse("out", {0: "too large"})
    assert written(routed) == {"out": [b"<m>3</m>"], "dead": [b"<m>1</m>", b"<"]}
    routed.refuse("out", "denied")
    assert written(routed) == {"dead": [b"<m>1</m>", b"<", b"<m>3</m>"]}
    last = routed.dead_letters[-1].headers
    assert (header(last, "xpush-target"), header(last, "xpush-error")) == ("out", "denied")


@pytest.mark.parametrize("key", [b"k", b"k" * 5000])
@pytest.mark.parametrize("headers", [(), [("big", b"h" * 5000)]])
def test_a_dead_letter_is_shortened_to_fit_and_says_so_once(key, headers):
    routed = router().route(batch(b"<m>" + b"x" * 9997, b"<", key=key, headers=headers), Scope())
    for limit in (8000, 1000):
        routed.shorten_dead_letters(limit)
        assert all(each.size() <= limit for each in routed.dead_letters)
    letter = routed.dead_letters[0]
    assert letter.value.startswith(b"<m>xxx")
    assert header(letter.headers, "xpush-shortened") == "10000"
    assert header(letter.headers, "xpush-error").count("shortened from 10000 bytes") == 1
    assert header(letter.headers, "xpush-source") == "in:3:10"


def test_an_owner_gets_only_what_it_is_granted():
    made = router(
        Subscription("whole", "/m", "whole", owner="o"),
        Subscription("part", "/m", "part", select="name(/*)", owner="o"),
        Subscription("slow", SLOW, "slow", owner="o"),
        Subscription("other", "/m", "other", owner="p"),
        limits=Limits(filter_ms=5),
    )
    scope = Scope(grants={"o": frozenset(["granted"])})
    assert sorted(made.route(batch(WIDE), scope).deliveries) == ["other"]
    routed = made.route(batch(WIDE, topic="granted"), scope)
    assert sorted(routed.deliveries) == ["dead", "other", "part", "whole"]


def test_only_a_readable_message_that_no_one_took_is_unmatched():
    made = router(
        Subscription("a", "/a", "out"),
        Subscription("b", "/b", "out", select="//nothing"),
        Subscription("c", "/c", "out", sources=("elsewhere",)),
    )
    records = batch(b"<a/>", b"<b/>", b"<c/>", b"<", None, b"<d/>", headers=[("h", b"1")])
    routed = made.route(records, Scope(unmatched_topic="rest"))
    assert written(routed) == {"out": [b"<a/>"], "dead": [b"<"], "rest": [b"<c/>", b"<d/>"]}
    assert routed.deliveries["rest"][0].headers == (("h", b"1"), ("xpush-source", b"in:3:12"))


def test_json_is_made_once_for_all_topics_and_sets_the_content_type():
    made = router(
        Subscription("a", "/m", "a", format="json"),
        Subscription("b", "/m[v]", "b", {"p": "urn:p"}, format="json"),
        Subscription("c", "/m", "c", select="/m/v", format="json"),
    )
    sent = [("Content-Type", b"text/xml"), ("h", b"1")]
    routed = made.route(batch(b'<m n="1"><v>2</v><v>3</v></m>', headers=sent), Scope())
    (a,), (b,), c = map(routed.deliveries.get, "abc")
    assert json.loads(a.value) == {"m": {"@n": "1", "v": ["2", "3"]}}
    assert a.value is b.value
    assert [json.loads(each.value) for each in c] == [{"v": "2"}, {"v": "3"}]
    for each in (a, *c):
        types = [value for name, value in each.headers if name.lower() == "content-type"]
        assert (types, header(each.headers, "h")) == ([b"application/json"], "1")


def test_the_content_type_is_read_and_stays_true_of_each_delivery():
    made = router(
        Subscription("whole", "/m", "whole"),
        Subscription("element", "/m", "element", select="/m/v"),
        Subscription("text", "/m", "text", select="/m/v/text()"),
        Subscription("wrapped", "/m", "wrapped", select="/m/v", envelope=True),
        fallback_encoding="latin-1",
    )
    message, sent = (
        "<m><h/><v>&lt;Łódź</v></m>".encode("iso-8859-2"),
        "text/xml; charset=iso-8859-2",
    )
    routed = made.route(batch(message, headers=[("content-type", sent.encode())]), Scope())
    found = {
        t: (e.value, header(e.headers, "content-type")) for t, (e,) in routed.deliveries.items()
    }
    assert found == {
        "whole": (message, sent),
        "element": ("<v>&lt;Łódź</v>".encode(), "application/xml; charset=utf-8"),
        "text": ("<Łódź".encode(), "text/plain; charset=utf-8"),
        "wrapped": ("<m><h/><v>&lt;Łódź</v></m>".encode(), "application/xml; charset=utf-8"),
    }


def test_a_fan_out_shares_the_messages_bytes():
    made = router(*(Subscription(f"s{n}", "/m", f"t{n}") for n in range(1000)))
    deliveries = made.route(batch(WIDE), Scope()).deliveries
    assert len(deliveries) == 1000
    assert all(each.value is WIDE for (each,) in deliveries.values())


def test_past_the_bound_on_a_messages_results_the_owner_that_holds_most_gives_way(monkeypatch):
    monkeypatch.setattr("broker.routing.selections.BATCH_BYTES", 0)
    greedy = [
        Subscription(f"g{n}", "/m", "g", select=f"/m[{n} < 99]", owner="g") for n in range(40)
    ]
    modest = [Subscription(id, "/m", id, select=f"/m['{id}']", owner=id) for id in "az"]
    routed = router(*greedy, *modest, limits=Limits(message_bytes=20_000)).route(
        batch(WIDE), Scope()
    )
    assert sum(len(each) for topic in "agz" for each in written(routed)[topic]) <= 80_000
    assert written(routed)["a"] == written(routed)["z"] == [WIDE]
    (letter,) = routed.dead_letters
    served = [id for each in routed.deliveries["g"] for id in each.subscriptions]
    assert served and sorted([*served, *letter.subscriptions]) == sorted(e.id for e in greedy)


@pytest.mark.parametrize("select", [None, "/m/@n"])
@pytest.mark.parametrize("room", [1, 3000, 50_000])
def test_a_batch_that_is_routed_in_bounded_parts_gives_the_same_deliveries(select, room):
    made = router(*(Subscription(f"s{n}", "/m", f"t{n % 7}", select=select) for n in range(10)))
    records = batch(*(None if n % 5 == 0 else b'<m n="%d"/>' % n for n in range(300)))
    whole, parts, tombstones, calls = made.route(records, Scope()), defaultdict(list), 0, 0
    while records:
        routed = made.route(records, Scope(bytes_left=room))
        assert routed.unrouted < len(records)
        assert len(routed.matched) <= 10 + room / 50
        records, calls = records[len(records) - routed.unrouted :], calls + 1
        tombstones += routed.tombstones
        for topic, values in written(routed).items():
            parts[topic] += values
    assert (parts, tombstones) == (written(whole), whole.tombstones)
    assert calls > 1


def test_dead_letters_list_every_id_between_them():
    ids = [f"é{number:030}" for number in range(1000)]
    letters = dead_letters(batch(b"<m/>")[0], "why", ids)
    listed = [header(each.headers, "xpush-subscriptions").split(",") for each in letters]
    assert (len(letters), [id for each in listed for id in each]) == (3, ids)


def test_selects_stop_when_their_owners_time_is_spent():
    made = router(
        *(Subscription(f"s{n}", "/m", "out", select=f"{n}", owner="o") for n in range(3)),
        Subscription("shared", "/m", "others", select="2", owner=None),
    )
    routed = made.route(batch(WIDE), Scope(budgets=Budgets(1)))
    assert written(routed) == {"out": [b"0", b"2"], "others": [b"2"], "dead": [WIDE]}
    assert (routed.dead_letters[0].subscriptions, routed.over_budget) == (("s1",), ["o"])
    assert routed.owner_costs["o"] >= routed.costs["s0"] > 0

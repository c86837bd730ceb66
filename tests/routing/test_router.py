import pytest

from broker import Limits
from broker.routing.compact import EntryPacker
from broker.routing.headers import header
from broker.routing.options import Options
from broker.routing.records import PlainRecord
from broker.routing.router import MAX_TIMEOUTS, Router
from broker.routing.subscription import Subscription
from broker.streaming import Selector

SLOW = "count(//*[count(following::*[count(following::*) > 1]) > 1]) != 1"
WIDE = b"<m>" + b"<a/>" * 3000 + b"</m>"


pack = EntryPacker().pack


def router(*subscriptions, **options):
    made = Router(Options(**options), "dead")
    made.update({each.id: pack(each) for each in subscriptions})
    return made


def batch(*values, topic="in", key=None, headers=()):
    return [PlainRecord(topic, 3, 10 + at, 0, key, each, headers) for at, each in enumerate(values)]


def written(routed):
    return {topic: [each.value for each in found] for topic, found in routed.deliveries.items()}


@pytest.mark.parametrize("ids", [["a"], ["a", "b"]])
def test_a_message_goes_once_to_a_topic_with_its_key_and_headers(ids):
    sent = [("trace", b"1"), ("xpush-source", b"forged"), ("trace", None), ("xpush-error", b"x")]
    routed = router(*(Subscription(id, "/m", "out") for id in ids)).route(
        batch(b"<other/>", b"<m/>", key=b"k", headers=sent)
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
    assert routed.matched == ids


def test_the_header_lists_whole_ids_up_to_16_kib_and_counts_them_all():
    ids = [f"é{number:030}" for number in range(1000)]
    routed = router(*(Subscription(id, "/m", "out") for id in ids)).route(batch(b"<m/>"))
    headers = routed.deliveries["out"][0].headers
    assert header(headers, "xpush-subscriptions").split(",") == ids[: (16384 + 1) // 33]
    assert header(headers, "xpush-matches") == "1000"


def test_an_unreadable_message_is_one_dead_letter_and_a_tombstone_is_counted():
    routed = router(Subscription("a", "/m", "out")).route(batch(b"<m>", None, b"", b"<m/>"))
    assert written(routed) == {"dead": [b"<m>", b""], "out": [b"<m/>"]}
    assert routed.tombstones == 1
    assert [header(each.headers, "xpush-source") for each in routed.dead_letters] == [
        "in:3:10",
        "in:3:12",
    ]
    assert all(header(each.headers, "xpush-error") for each in routed.dead_letters)


def test_sources_limit_a_subscription():
    made = router(Subscription("a", "/m", "out", sources=("orders",)))
    assert written(made.route(batch(b"<m/>"))) == {}
    assert written(made.route(batch(b"<m/>", topic="orders"))) == {"out": [b"<m/>"]}


def test_a_slow_filter_fails_alone_and_is_suspended_when_it_keeps_on():
    slow = Subscription("slow", SLOW, "out")
    made = router(slow, Subscription("quick", "/m", "out"), limits=Limits(filter_ms=5))
    for _ in range(MAX_TIMEOUTS):
        assert made.suspended == []
        routed = made.route(batch(WIDE))
        assert [each.subscriptions for each in routed.deliveries["out"]] == [("quick",)]
        (letter,) = routed.dead_letters
        assert header(letter.headers, "xpush-subscriptions") == "slow"
        assert "filter_ms" in header(letter.headers, "xpush-error")
    assert [each.id for each, _ in made.suspended] == ["slow"]
    assert written(made.route(batch(WIDE))) == {"out": [WIDE]}


def test_each_result_of_a_select_is_a_record_and_sharers_share_it(monkeypatch):
    made = router(
        Subscription("a", "/m", "parts", select="//b"),
        Subscription("b", "/m[b]", "parts", select="//b"),
        Subscription("c", "/m", "copies", select="//b"),
        Subscription("d", "/m", "ids", select="/m/@id"),
        Subscription("e", "/m", "none", select="//missing"),
        Subscription("f", "/m", "parts"),
    )
    evaluated, apply = [], made._selections.apply
    monkeypatch.setattr(
        made._selections, "apply", lambda data, keys: evaluated.extend(keys) or apply(data, keys)
    )
    message = '<m id="é"><b>1</b>tail<b>2</b></m>'.encode()
    routed = made.route(batch(message))
    parts = [b"<b>1</b>", b"<b>2</b>"]
    assert written(routed) == {"parts": [message, *parts], "copies": parts, "ids": ["é".encode()]}
    assert header(routed.deliveries["parts"][1].headers, "xpush-subscriptions") == "a,b"
    assert len(evaluated) == 3


def test_selects_differ_by_their_namespaces():
    made = router(
        *(Subscription(n, "/m", n, {"p": f"urn:{n}"}, select="//p:v/text()") for n in "ab")
    )
    routed = made.route(batch(b'<m><v xmlns="urn:a">1</v><v xmlns="urn:b">2</v></m>'))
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
    routed = made.route(batch(message))
    assert written(routed) == {"dead": [message], "modest": [b"m"]}
    assert routed.dead_letters[0].subscriptions == ("greedy",)
    assert reason in header(routed.dead_letters[0].headers, "xpush-error")


def test_a_select_that_breaks_its_engine_costs_the_others_nothing(monkeypatch):
    made = router(*(Subscription(n, "/m", n, select=f"/m/@{n}") for n in "ab"))
    apply, broken = (
        Selector.apply,
        made._selections.compiled(made.subscriptions["a"].profile.selection),
    )

    def faulty(self, message, selections, max_bytes):
        if broken in selections:
            raise RecursionError
        return apply(self, message, selections, max_bytes)

    monkeypatch.setattr(Selector, "apply", faulty)
    message = b'<m a="1" b="2"/>'
    assert written(made.route(batch(message))) == {"dead": [message], "b": [b"2"]}


def test_a_prepared_subscription_gets_nothing_until_it_is_confirmed():
    made = router(Subscription("old", "/m", "old"), limits=Limits(filter_ms=5))
    expected = {id: Subscription(id, "/m", id) for id in ("same", "changed", "dropped")}
    expected |= {"old": Subscription("old", "/x", "x"), "slow": Subscription("slow", SLOW, "slow")}
    expected = {id: pack(each) for id, each in expected.items()}
    made.prepare(expected.values())
    assert written(made.route(batch(WIDE, b"<m/>"))) == {"old": [WIDE, b"<m/>"]}
    made.update({id: expected[id] for id in ("same", "slow")})
    made.update({"changed": pack(Subscription("changed", "/x", "changed"))})
    made.drop_prepared()
    assert sorted(made.route(batch(b"<m/>")).matched) == ["old", "same", "slow"]
    assert len(made.matcher) == 4


def test_a_stored_filter_past_this_replicas_limits_does_not_stop_the_rest():
    made = router(
        Subscription("long", "/m" + " | /m" * 20, "long"),
        Subscription("short", "/m", "short"),
        limits=Limits(filter_bytes=20),
    )
    assert written(made.route(batch(b"<m/>"))) == {"short": [b"<m/>"]}


def test_refused_deliveries_become_dead_letters_in_the_inputs_order():
    routed = router(Subscription("a", "/m", "out")).route(batch(b"<m>1</m>", b"<", b"<m>3</m>"))
    routed.refuse("out", {0: "too large"})
    assert written(routed) == {"out": [b"<m>3</m>"], "dead": [b"<m>1</m>", b"<"]}
    routed.refuse("out", "denied")
    assert written(routed) == {"dead": [b"<m>1</m>", b"<", b"<m>3</m>"]}
    last = routed.dead_letters[-1].headers
    assert (header(last, "xpush-target"), header(last, "xpush-error")) == ("out", "denied")


@pytest.mark.parametrize("key", [b"k", b"k" * 5000])
@pytest.mark.parametrize("headers", [(), [("big", b"h" * 5000)]])
def test_a_dead_letter_is_shortened_to_fit_and_says_so_once(key, headers):
    routed = router().route(batch(b"<m>" + b"x" * 9997, b"<", key=key, headers=headers))
    for limit in (8000, 1000):
        routed.shorten_dead_letters(limit)
        assert all(each.size() <= limit for each in routed.dead_letters)
    letter = routed.dead_letters[0]
    assert letter.value.startswith(b"<m>xxx")
    assert header(letter.headers, "xpush-shortened") == "10000"
    assert header(letter.headers, "xpush-error").count("shortened from 10000 bytes") == 1
    assert header(letter.headers, "xpush-source") == "in:3:10"

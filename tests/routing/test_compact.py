import random

import pytest

from broker.routing.compact import EntryPacker, EntryReader
from broker.routing.replicated_state import Table, encode
from broker.routing.subscription import Review, Subscription


def test_an_entry_gives_back_its_subscription_whatever_the_order_of_reading():
    rng, packer = random.Random(1), EntryPacker()
    subscriptions = [
        Subscription(
            f"s{number}",
            rng.choice(["/m", "/é[. = '\0\ud800😀']", "/m" * rng.randrange(1, 9000)]) + str(number),
            rng.choice("abc"),
            rng.choice([None, {"p": "urn:a"}, {"p": "urn:b"}]),
            rng.random() < 0.5,
            rng.choice([None, "//b"]),
            rng.choice([None, ("in",)]),
            rng.choice([None, "owner"]),
            rng.random(),
            rng.choice([0.0, rng.random()]),
            rng.choice(["1.0", "3.1"]),
            rng.choice(["xml", "json"]),
            rng.random() < 0.5,
            rng.choice([None, "", f"number {number}"]),
        )
        for number in range(1000)
    ]
    pairs = [(packer.pack(each), each) for each in subscriptions]
    rng.shuffle(pairs)
    for entry, each in pairs:
        assert entry.subscription() == each
        assert (entry.xpath, entry.topic, entry.owner) == (each.xpath, each.topic, each.owner)


def test_subscriptions_that_differ_only_in_their_own_fields_share_a_profile():
    pack, common = EntryPacker().pack, Subscription("a", "/a", "out", {"p": "urn:p"}, owner="o")
    other = common._replace(id="b", xpath="/b", created=1.0, replaced=2.0, description="text")
    assert pack(common).profile is pack(other).profile
    assert pack(common).profile is not pack(common._replace(owner="p")).profile


def test_records_that_differ_only_in_their_filter_are_read_as_any_other():
    rng, packer, calls = random.Random(1), EntryPacker(), []
    plain = Table("subscription", packer.from_fields).read
    read = EntryReader(packer, lambda *both: calls.append(both) or plain(*both))
    for number in range(2000):
        xpath = "".join(rng.choices(["/m", '"', "\\", "é", "\ud800", "\n", '","topic":"'], k=4))
        subscription = Subscription(f"s{number}", xpath, rng.choice("ab"), language="1.0")._replace(
            created=rng.choice([0.0, 1.5]), description=rng.choice([None, "text"])
        )
        review = Review("check", rng.random() < 0.5, rng.choice([(), ("doubtful",)]))
        stored = encode(subscription.to_fields() | review.to_fields(), bulk=True)
        entry, new, bulk = read(subscription.id, stored)
        assert (entry.subscription(), entry.review, new, bulk) == (
            subscription,
            review,
            False,
            True,
        )
    assert len(calls) == 32
    for cut in range(len(stored)):
        with pytest.raises(ValueError):
            read("s", stored[:cut])
    with pytest.raises(ValueError, match="format"):
        read("s", stored.replace(b'"format":3', b'"format":4'))

import json
import random

import pytest

from broker.routing.replicated_state import NewerFormat, ReplicatedState, encode
from broker.routing.subscription import Subscription


class Topic:
    """A topic that a test appends to and compacts, and that any number of replicas read."""

    def __init__(self):
        self.entries = []
        self.end = 0

    def append(self, key, value):
        self.entries.append((self.end, key, value))
        self.end += 1

    def write(self, name, token, number, **marks):
        self.append(f"t/{name}/{token}", encode(None if number is None else {"n": number}, **marks))

    def decide(self, bulk, committed):
        self.append(f"bulk/{bulk}/{self.end}", encode({"committed": committed}, new=True))

    def sweep(self):
        for key in list(Replica().read(self).state.garbage()):
            self.append(key, None)

    def compact(self):
        last = {key: offset for offset, key, _ in self.entries}
        self.entries = [each for each in self.entries if last[each[1]] == each[0]]


class Replica:
    def __init__(self):
        self.state = ReplicatedState()
        self.table = self.state.table("t", lambda _, fields: fields["n"])

    def read(self, topic, count=None):
        unread = [each for each in topic.entries if each[0] >= self.state.next_offset]
        self.state.apply(unread[:count])
        return self

    @property
    def values(self):
        return dict(self.table.items())


def test_the_first_to_create_a_name_wins_also_after_compaction():
    topic, first, second = Topic(), Replica(), Replica()
    first.state.created["a"] = second.state.created["b"] = False
    topic.write("x", "a", 1, new=True)
    topic.write("x", "b", 2, new=True)
    assert first.read(topic).state.created == {"a": True}
    assert second.read(topic).state.created == {"b": False}
    for step in (topic.compact, topic.sweep, topic.compact):
        step()
        assert Replica().read(topic).values == {"x": 1}


def test_a_bulk_call_that_dies_changes_nothing_and_cannot_commit_once_aborted():
    topic = Topic()
    topic.write("x", "a", 1)
    topic.write("x", "b", 2, bulk=True)
    topic.write("y", "b", 3, bulk=True)
    assert Replica().read(topic).state.pending_bulks() == ["b"]
    late = (lambda: topic.write("z", "b", 4, bulk=True), lambda: topic.decide("b", True))
    for step in (
        topic.compact,
        lambda: topic.decide("b", False),
        topic.sweep,
        topic.compact,
        *late,
    ):
        step()
        assert Replica().read(topic).values == {"x": 1}


def test_a_bulk_call_takes_effect_at_its_commit():
    topic = Topic()
    topic.write("x", "b", 2, bulk=True)
    topic.write("other", "a", 1)
    topic.decide("b", True)
    replica = Replica().read(topic)
    assert replica.state.revision(replica.table.current["x"]) == 2


def test_nothing_is_left_of_what_was_deleted():
    topic = Topic()
    topic.write("x", "b", 1, bulk=True)
    topic.decide("b", True)
    topic.write("x", "c", 2)
    topic.write("x", "d", None)
    topic.sweep()
    topic.sweep()
    topic.compact()
    assert [each for each in topic.entries if each[2] is not None] == []


@pytest.mark.parametrize("seed", range(60))
def test_late_tombstones_and_compaction_never_change_a_value(seed):
    """The oracle is a topic with the same writes, which no one sweeps or compacts."""
    rng = random.Random(seed)
    topic, oracle, replicas = Topic(), Topic(), [Replica() for _ in range(3)]
    open_bulks, stalled_sweeps = {}, []
    for step in range(120):
        name, choice = rng.choice("xyz"), rng.random()
        if choice < 0.4:
            number = rng.choice([step + 1, step + 1, None])
            new = number is not None and rng.random() < 0.6
            for each in (topic, oracle):
                each.write(name, f"w{step}", number, new=new)
        elif choice < 0.55:
            token = rng.choice([*open_bulks, f"b{step}"])
            if name not in open_bulks.setdefault(token, set()):
                open_bulks[token].add(name)
                for each in (topic, oracle):
                    each.write(name, token, step + 1, bulk=True)
        elif choice < 0.65 and open_bulks:
            token, committed = rng.choice(list(open_bulks)), rng.random() < 0.7
            if committed:
                del open_bulks[token]
            for each in (topic, oracle):
                each.decide(token, committed)
        elif choice < 0.75:
            stalled_sweeps.append(list(rng.choice(replicas).read(topic).state.garbage()))
        elif choice < 0.92 and stalled_sweeps:
            keys = rng.choice(stalled_sweeps)
            for _ in range(rng.randint(0, len(keys))):
                topic.append(keys.pop(0), None)
        else:
            replicas[rng.randrange(3)] = Replica().read(topic, rng.randint(0, 30))
            topic.compact()
        expected = Replica().read(oracle).values
        assert Replica().read(topic).values == expected
        assert rng.choice(replicas).read(topic).values == expected


@pytest.mark.parametrize("key", ["t/x/a", "a key of another shape", "unknown/x/a"])
def test_a_newer_format_is_refused_and_not_passed(key):
    replica = Replica()
    with pytest.raises(NewerFormat, match=r"record 7 .* has format 4.*upgrade"):
        replica.state.apply([(7, key, b'{"format": 4}')])
    assert replica.state.next_offset == 7


@pytest.mark.parametrize("value", [b"", b"\xff", b"[]", b"{}", b'{"format":1,"value":{}}', None])
def test_a_strangers_record_is_skipped(value):
    replica = Replica()
    replica.state.apply([(0, "t/x/a", value), (1, "", value), (2, "t/y/b", encode({"n": 1}))])
    assert replica.values == {"y": 1}


def test_the_stored_form_of_a_subscription_stays_readable():
    stored = (
        b'{"format":1,"value":{"xpath":"/p:a","topic":"t","namespaces":{"p":"urn:p"},'
        b'"ordered":true,"select":"//b","sources":["in"],"owner":"o","created":1.5,"replaced":2.5}}'
    )
    whole = Subscription("s", "/p:a", "t", {"p": "urn:p"}, True, "//b", ("in",), "o", 1.5, 2.5)
    assert Subscription.from_fields("s", json.loads(stored)["value"]) == whole._replace(
        language="1.0"
    )
    assert encode(whole.to_fields()) == stored.replace(b'"format":1', b'"format":3')
    assert Subscription("s", "/a", "t").to_fields() == {"xpath": "/a", "topic": "t"}


def test_what_only_the_standard_library_can_decode_is_read():
    replica = Replica()
    replica.state.apply([(0, "t/x/a", encode({"n": "\ud800"}))])
    assert replica.values == {"x": "\ud800"}

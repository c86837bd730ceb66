"""A steady load on an input topic, and an audit of every delivery against lxml's answers."""

import random
import threading
from collections import Counter, defaultdict

from lxml import etree

from tests.kafka.clients import PATIENCE
from tests.transport.kafka.relay import header

PARTITIONS = 4
_MESSAGES_A_SECOND = 1000
_FILTERS = [
    "/order",
    "/order[total > 900]",
    "/order[@region = 'north' and not(rush)]",
    "//item[@sku = 'A3']",
    "/order[count(item) = 2]",
    "//item[starts-with(@sku, 'B') and . > 7]",
    "/order[rush or total < 50]",
    "/order[@id mod 7 = 0]",
]


def subscriptions(targets):
    """The first target gets every order; the others share the rest, some through two filters."""
    topics = [targets[0], *targets[1:] * len(_FILTERS)]
    pairs = enumerate(zip(_FILTERS, topics, strict=False))
    return [{"id": f"s{n}", "xpath": xpath, "topic": topic} for n, (xpath, topic) in pairs]


def order(number, chance):
    items = "".join(
        f'<item sku="{chance.choice("AB")}{chance.randrange(5)}">{chance.randrange(10)}</item>'
        for _ in range(chance.randrange(4))
    )
    rush = "<rush/>" if chance.random() < 0.2 else ""
    text = (
        f'<order id="{number}" region="{chance.choice(["north", "south"])}">'
        f"<total>{chance.randrange(1000)}</total>{rush}{items}</order>"
    )
    return (text[:-3] if chance.random() < 0.01 else text).encode()


class Traffic:
    """`sent` holds the key and value of each acknowledged message, by partition and offset.

    With `aborting`, messages are sent in transactions, a third of which are aborted.
    """

    def __init__(self, clients, topic, *, aborting=False):
        self.topic = topic
        self.sent = {}
        self.aborted = 0
        self._aborting = aborting
        self._producer = clients.producer(**{"transactional_id": topic} if aborting else {})
        self._chance = random.Random(1)
        self._errors = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def stop(self):
        self._stopping.set()
        self._thread.join()
        assert self._producer.flush(PATIENCE) == 0 and not self._errors, self._errors[:3]

    def ends(self):
        """The offset after the last message of each partition."""
        ends = {}
        for partition, offset in list(self.sent):
            ends[partition] = max(ends.get(partition, 0), offset + 1)
        return ends

    def _run(self):
        number, burst = 0, _MESSAGES_A_SECOND // 50
        if self._aborting:
            burst *= 5  # Each is a transaction, which takes a while.
        self._producer.list_topics(self.topic)
        while not self._stopping.wait(0.02):
            if self._aborting:
                self._transact(range(number, number + burst))
            else:
                self._send(range(number, number + burst), self.sent)
            number += burst

    def _transact(self, numbers):
        self._producer.begin_transaction()
        self._send(numbers, sent := {})
        self._producer.flush()
        if self._chance.random() < 1 / 3:
            self._producer.abort_transaction()
            self.aborted += len(sent)
        else:
            self._producer.commit_transaction()
            self.sent |= sent

    def _send(self, numbers, sent):
        def note(error, record):
            if error:
                self._errors.append(error)
            else:
                sent[record.partition(), record.offset()] = (record.key(), record.value())

        chance = self._chance
        for number in numbers:
            keyed = self._aborting or number % 4  # An aborting load suits a compacted topic.
            key = b"customer-%d" % chance.randrange(500) if keyed else None
            value = None if key and chance.random() < 0.005 else order(number, chance)
            self._producer.produce(self.topic, value, key, on_delivery=note)
        self._producer.poll(0)


def owed(sent, subscribed, dead_letters):
    """By lxml: for each topic, the ids behind the delivery of each message."""
    filters = [(each, etree.XPath(f"boolean({each['xpath']})")) for each in subscribed]
    due = defaultdict(dict)
    for place, (_, value) in sent.items():
        if value is None:
            continue
        try:
            tree = etree.fromstring(value)
        except etree.XMLSyntaxError:
            due[dead_letters][place] = set()
            continue
        for subscription, holds in filters:
            if holds(tree):
                due[subscription["topic"]].setdefault(place, set()).add(subscription["id"])
    return due


def source(record):
    return tuple(map(int, header(record, "xpush-source").split(":")[1:]))


def audit(records, due, sent, *, optional=frozenset(), repeats=False):
    """One topic's records are those `due`, once each, unchanged, in their partition's order.

    The `optional` may be missing. With `repeats`, only the first copy of each is in order.
    """
    copies, last, homes = Counter(), {}, defaultdict(set)
    for record in records:
        partition, offset = place = source(record)
        copies[place] += 1
        assert place in due, f"{place} should not have been delivered"
        assert (record.key(), record.value()) == sent[place]
        ids = dict(record.headers()).get("xpush-subscriptions", b"").decode()
        assert set(filter(None, ids.split(","))) == due[place]
        homes[record.key() or partition].add(record.partition())
        if copies[place] == 1:
            lane = (partition, record.partition())
            assert offset > last.get(lane, -1), f"{place} is out of order"
            last[lane] = offset
    assert not due.keys() - copies.keys() - optional, "deliveries were lost"
    assert repeats or len(copies) == len(records), "deliveries were repeated"
    assert all(len(partitions) == 1 for partitions in homes.values())

"""Idempotent publishers, a named consumer and a webhook at work, and the check of what they got."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count

from tests.api.processes import until
from tests.soak.brokers import PATIENCE

PUBLISHERS = 3
# A publisher's messages are numbered from a multiple of this.
SPAN = 10_000_000


def message(number):
    return f'<m n="{number}">{f"<i>{number:08d}</i>" * (1 + number * 7 % 40)}</m>'


def number_of(value):
    return int(value.split('"')[1] if value.startswith("<") else value)


# For each topic: its subscription, and what it gets of the message with a number, if anything.
TOPICS = {
    "all": ({"xpath": "/m"}, message),
    "third": ({"xpath": "/m[@n mod 3 = 0]"}, lambda n: None if n % 3 else message(n)),
    "part": ({"xpath": "/m[@n mod 5 = 0]", "select": "/m/@n"}, lambda n: None if n % 5 else str(n)),
}


def assert_in_each_publishers_order(numbers):
    for publisher in range(PUBLISHERS):
        own = [number for number in numbers if number // SPAN == publisher]
        assert own == sorted(set(own))


class Load:
    """The subscriber is `name`, whose topics start with that and a dot."""

    def __init__(self, caller, receiver, name, input, seed):
        self.caller, self.receiver = caller, receiver
        self.name, self.input, self.seed = name, input, seed
        self.acknowledged, self.consumed = [], []
        # Messages in the input that are not the publishers'.
        self.others = 0
        self.stop_publishing, self.stop_consuming = threading.Event(), threading.Event()

    def __enter__(self):
        call, name = self.caller.call, self.name
        _, self.subscriber = self.caller.issue(name)
        _, self.publisher = self.caller.issue("sender", "publisher")
        wanted = [{"id": id, "topic": f"{name}.{id}", **each[0]} for id, each in TOPICS.items()]
        self.caller.subscribe(wanted, self.subscriber)
        fields = {"topic": f"{name}.all", "url": self.receiver.url}
        reply = call("PUT", "/v1/webhooks/hook", json=fields, headers=self.subscriber)
        self.secret = reply.json()["secret"]
        self.receiver.answer = self.answer
        self.threads = ThreadPoolExecutor(PUBLISHERS + 1)
        self.publishers = [self.threads.submit(self.publish, n) for n in range(PUBLISHERS)]
        self.consumer = self.threads.submit(self.consume)
        return self

    def __exit__(self, *_):
        self.caller.closing = True
        self.stop_publishing.set()
        self.stop_consuming.set()
        self.threads.shutdown()

    def publish(self, publisher):
        """Some requests are files to split, and some are sent again though they succeeded."""
        rng, numbers = random.Random(f"{self.seed}/{publisher}"), count(publisher * SPAN)
        while not self.stop_publishing.wait(rng.uniform(0, 0.08)):
            sent = [next(numbers) for _ in range(rng.choice([1, 1, 1, 4]))]
            body, query = "".join(map(message, sent)), {"key": publisher}
            if len(sent) > 1:
                body, query["split"] = f"<file>{body}</file>", "/file/m"
            request = {"content": body, "params": query}
            request["headers"] = {"Idempotency-Key": str(sent[0]), **self.publisher}
            reply = self.caller.call("POST", "/v1/messages", **request).json()
            assert reply["published"] == len(sent)
            if rng.random() < 0.1:
                assert self.caller.call("POST", "/v1/messages", **request).json() == reply
            self.acknowledged += sent

    def consume(self):
        """It keeps no cursor of its own."""
        call, path = self.caller.call, f"/v1/topics/{self.name}.third"
        while True:
            is_last = self.stop_consuming.wait(0.2)
            query = {"consumer": "app", "limit": 1000}
            page = call("GET", f"{path}/messages", params=query, headers=self.subscriber).json()
            self.consumed += [item["value"] for item in page["items"]]
            cursor = {"after": page["next"]}
            call("PUT", f"{path}/consumers/app", json=cursor, headers=self.subscriber)
            if is_last and not page["items"]:
                return

    def answer(self, request, _):
        """Now and then the receiver has an outage."""
        request.verify(self.secret)
        return 204 if len(self.receiver.requests) % 500 != 50 else 503

    def wait_for_progress(self):
        """Until more has been published, and the receiver has had more."""
        published, received = len(self.acknowledged) + 10, len(self.receiver.accepted) + 5

        def has_progressed():
            for each in filter(lambda each: each.done(), (*self.publishers, self.consumer)):
                each.result()
            return len(self.acknowledged) >= published and len(self.receiver.accepted) >= received

        until(has_progressed, PATIENCE)

    def finish(self):
        def get(path):
            return self.caller.call("GET", path).json()

        self.stop_publishing.set()
        for each in self.publishers:
            each.result()
        until(lambda: not any(get("/v1/statistics")["lag"].values()), PATIENCE)
        until(lambda: get("/v1/webhooks/hook")["lag"] == 0, PATIENCE)
        self.stop_consuming.set()
        self.consumer.result()

    def check(self):
        """Every message and delivery. Returns how many records were reported as damaged."""
        items, lost = self.caller.read(self.input)
        assert len(items) + len(lost) == len(self.acknowledged) + self.others
        stored = {
            "{topic}:{partition}:{offset}".format(**item): item["value"]
            for item in items
            if item["value"].startswith("<m ")
        }
        numbers = {place: number_of(value) for place, value in stored.items()}
        assert list(stored.values()) == list(map(message, numbers.values()))
        assert set(numbers.values()) <= set(self.acknowledged)
        assert_in_each_publishers_order(numbers.values())

        delivered, damaged = {}, len(lost)
        for id, (_, expected) in TOPICS.items():
            items, unreadable = self.caller.read(f"{self.name}.{id}")
            values = delivered[id] = [item["value"] for item in items]
            sources = [item["headers"]["xpush-source"] for item in items]
            for source, value in zip(sources, values, strict=True):
                assert value == expected(number_of(value) if source in lost else numbers[source])
            assert_in_each_publishers_order(list(map(number_of, values)))
            due = {place for place, number in numbers.items() if expected(number)}
            assert len(due - set(sources)) <= len(unreadable)
            damaged += len(unreadable)

        self.check_reader(self.consumed, delivered["third"], damaged)
        first_bodies = {}
        for request in self.receiver.accepted:
            assert first_bodies.setdefault(request.id, request.body) == request.body
        self.check_reader(
            [each.decode() for each in first_bodies.values()], delivered["all"], damaged
        )
        return damaged

    def check_reader(self, values, intact, damaged):
        """It may also have got records that were damaged afterwards."""
        numbers = list(map(number_of, values))
        assert values == list(map(message, numbers))
        assert_in_each_publishers_order(numbers)
        assert set(intact) <= set(values)
        assert len(values) <= len(intact) + damaged

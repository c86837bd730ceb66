"""Sending dead letters through again, each to those whom it failed to reach and to no one else.

The dead-letter topic is worked like a queue. A job skips what earlier jobs covered for the same
subscriptions, and a letter that fails once more is written anew, for a later job to find.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Sequence
from itertools import groupby
from typing import NamedTuple

from broker.routing.delivery import Delivery, match_headers, source_headers
from broker.routing.headers import (
    EXCEPT,
    MATCHES,
    SHORTENED,
    SOURCE,
    SUBSCRIPTIONS,
    TARGET,
    WEBHOOK,
    header,
)
from broker.routing.records import PlainRecord, Record, Routed, dead_letter
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import Jobs, JobSpec
from broker.transport.log import Log, Partition

Route = Callable[[Sequence[Record], Callable[[str], bool]], Awaitable[Routed]]


class _Recipients(NamedTuple):
    """Those in `ids`, or all if that is None, less those in `excepted`."""

    ids: frozenset[str] | None
    excepted: frozenset[str]

    def has(self, id: str) -> bool:
        return id not in self.excepted and (self.ids is None or id in self.ids)


class _Letter(NamedTuple):
    """`message` is the letter as it was on the input. `target` is the topic that refused it."""

    message: PlainRecord
    recipients: _Recipients
    target: str | None
    whole_size: int | None


class Resender:
    def __init__(self, log: Log, catalog: Catalog, jobs: Jobs, spec: JobSpec, route: Route) -> None:
        self._log = log
        self._catalog = catalog
        self._scope = spec.subscription
        self._route = route
        self._covered = [
            (earlier.subscription, result.covered)
            for id, result in jobs.results.items()
            if not spec.overlap and (earlier := jobs.specs.get(id)) and earlier.dead_letters
        ]

    async def send_again(self, records: Sequence[Record]) -> Routed:
        routed = Routed(self._log.topics.dead_letters)
        letters = filter(None, map(self._parse, records))
        for (recipients, plain), group in groupby(letters, _kind):
            if plain:
                messages = [letter.message for letter in group]
                _extend(routed, await self._routed(messages, recipients))
            else:
                for letter in group:
                    _extend(routed, await self._restored(letter))
        return routed

    def _parse(self, record: Record) -> _Letter | None:
        """None if it is not for this job, or no dead letter of ours."""
        headers, partition = record.headers, Partition(record.topic, record.partition)
        if header(headers, WEBHOOK) is not None:
            return None
        try:
            topic, number, offset = (header(headers, SOURCE) or "").split(":")
            place = topic, int(number), int(offset)
            whole_size = None if (size := header(headers, SHORTENED)) is None else int(size)
            matches = int(header(headers, MATCHES) or 0)
        except ValueError:
            return None
        done = {
            id
            for id, covered in self._covered
            if partition in covered and record.offset in range(*covered[partition])
        }
        if None in done:
            return None
        ids, target = _ids(header(headers, SUBSCRIPTIONS)), header(headers, TARGET)
        excepted = _ids(header(headers, EXCEPT)) | frozenset(filter(None, done))
        if target is not None and ids & excepted:
            # The subscriptions shared one record, and it has been sent again for one of them.
            return None
        recipients = _Recipients(ids if 0 < matches <= len(ids) else None, excepted)
        if self._scope is not None:
            subscription = self._catalog.get(self._scope)
            if not (
                subscription and subscription.takes_from(topic) and recipients.has(self._scope)
            ):
                return None
            recipients = _Recipients(frozenset([self._scope]), frozenset())
        message = PlainRecord(*place, record.timestamp, record.key, record.value, headers)
        return _Letter(message, recipients, target, whole_size)

    async def _routed(self, messages: Sequence[Record], recipients: _Recipients) -> Routed:
        routed = await self._route(messages, recipients.has)
        for letter in routed.dead_letters:
            if letter.subscriptions:
                continue
            # It still cannot be read. The new letter is for the same recipients as the old.
            if recipients.ids is not None:
                ids = sorted(recipients.ids - recipients.excepted)
                letter.headers = (*letter.headers, *match_headers(ids))
            elif recipients.excepted:
                listed = ",".join(sorted(recipients.excepted)).encode()
                letter.headers = (*letter.headers, (EXCEPT, listed))
        return routed

    async def _restored(self, letter: _Letter) -> Routed:
        if letter.whole_size is None:
            return self._unchanged(letter, letter.message)
        topic, number, offset = letter.message[:3]
        page = await self._log.read(topic, {number: offset}, 1)
        if not page.records or page.records[0].offset != offset:
            reason = "this dead letter was shortened, and the input no longer holds its message"
            lost = dead_letter(letter.message, reason, sorted(letter.recipients.ids or ()))
            lost.headers = (*lost.headers, (SHORTENED, b"%d" % letter.whole_size))
            return Routed(self._log.topics.dead_letters, {self._log.topics.dead_letters: [lost]})
        whole = page.records[0]
        if letter.target is None:
            return await self._routed([whole], letter.recipients)
        if len(whole.value or b"") == letter.whole_size:
            return self._unchanged(letter, whole)
        # It was one result of a select, and the others have been delivered.
        routed = await self._routed([whole], letter.recipients)
        head, size = letter.message.value or b"", letter.whole_size
        for name, found in routed.deliveries.items():
            if name != routed.dead_letter_topic:
                same = [
                    each
                    for each in found
                    if len(each.value) == size and each.value.startswith(head)
                ]
                found[:] = same[:1]
        return routed

    def _unchanged(self, letter: _Letter, record: Record) -> Routed:
        """What a topic refused has matched already, and goes to its subscriptions' topics."""
        ids = letter.recipients.ids or _ids(header(letter.message.headers, SUBSCRIPTIONS))
        by_topic = defaultdict(list)
        for id in sorted(ids):
            if (subscription := self._catalog.get(id)) and subscription.takes_from(record.topic):
                by_topic[subscription.topic].append(id)
        routed = Routed(self._log.topics.dead_letters)
        for topic, sharing in by_topic.items():
            headers = source_headers(record) + match_headers(sharing)
            value = record.value or b""
            routed.deliveries[topic] = [Delivery(record, record.key, value, headers, sharing)]
        return routed


def _kind(letter: _Letter) -> tuple[_Recipients, bool]:
    return letter.recipients, letter.target is None and letter.whole_size is None


def _ids(listed: str | None) -> frozenset[str]:
    return frozenset(listed.split(",") if listed else ())


def _extend(routed: Routed, more: Routed) -> None:
    for topic, deliveries in more.deliveries.items():
        if deliveries:
            routed.deliveries.setdefault(topic, []).extend(deliveries)

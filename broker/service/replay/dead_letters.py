"""Sending dead letters through again, each to those whom it failed to reach and to no one else.

The dead-letter topic is worked like a queue. A job skips what earlier jobs covered for the same
subscriptions, and a letter that fails once more is written anew, for a later job to find.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from broker.routing.delivery import Delivery, match_headers
from broker.routing.headers import (
    EXCEPT,
    OWNER,
    SHORTENED,
    SOURCE,
    TARGET,
    WEBHOOK,
    header,
)
from broker.routing.records import PlainRecord, Record, Routed, dead_letter
from broker.routing.scope import Scope
from broker.service.replay.recipients import Coverage, Recipients
from broker.service.replay.routers import JobRouter
from broker.service.state.catalog import Catalog
from broker.service.state.jobs import Jobs, JobSpec
from broker.transport.log import Log


class _Letter(NamedTuple):
    """`message` is the letter as it was on the input. `target` is the topic that refused it.

    `place` is its index among the records that are being sent again.
    """

    place: int
    message: PlainRecord
    recipients: Recipients
    target: str | None
    whole_size: int | None


class Resender:
    def __init__(
        self, log: Log, catalog: Catalog, jobs: Jobs, spec: JobSpec, router: JobRouter
    ) -> None:
        self._log = log
        self._catalog = catalog
        self._spec = spec
        self._router = router
        self._coverage = Coverage(catalog, None if spec.overlap else jobs)

    async def send_again(self, records: Sequence[Record]) -> Routed:
        routed, scope = Routed(self._log.topics.dead_letters), self._router.new_scope()
        letters = filter(None, (self._parse(place, each) for place, each in enumerate(records)))
        for (recipients, alone), its_letters in groupby(letters, _kind):
            group = list(its_letters)
            if alone is None:
                more = await self._route([each.message for each in group], recipients, scope)
            else:
                more = await self._restored(group[0], scope)
            for topic, deliveries in more.deliveries.items():
                if deliveries:
                    routed.deliveries.setdefault(topic, []).extend(deliveries)
            if more.unrouted or scope.is_full():
                routed.unrouted = len(records) - group[-1 - more.unrouted].place - 1
                break
        return routed

    def _parse(self, place: int, record: Record) -> _Letter | None:
        """None if it is not for this job, or if routing did not write it."""
        headers = record.headers
        try:
            topic, number, offset = (header(headers, SOURCE) or "").split(":")
            source = topic, int(number), int(offset)
            whole_size = None if (size := header(headers, SHORTENED)) is None else int(size)
        except ValueError:
            return None
        recipients = self._coverage.waiting(record)
        if header(headers, WEBHOOK) is not None or recipients is None:
            return None
        if (recipients := self._narrowed(recipients, topic)) is None:
            return None
        message = PlainRecord(*source, record.timestamp, record.key, record.value, headers)
        return _Letter(place, message, recipients, header(headers, TARGET), whole_size)

    def _narrowed(self, recipients: Recipients, source: str) -> Recipients | None:
        """To the job's subscription or owner."""
        id, owner = self._spec.subscription, self._spec.owner
        if id is not None:
            entry = self._catalog.entry(id)
            if entry and entry.profile.template.takes_from(source) and recipients.has(entry):
                return Recipients(frozenset([id]))
            return None
        if owner is None or owner == recipients.owner:
            return recipients
        own = self._coverage.owned(recipients.ids or frozenset(), owner) - recipients.excepted
        return Recipients(own) if own and recipients.owner is None else None

    async def _route(
        self, messages: Sequence[Record], recipients: Recipients, scope: Scope
    ) -> Routed:
        scope.only = recipients.has
        is_for_all = recipients == Recipients()
        scope.unmatched_topic = self._log.topics.unmatched if is_for_all else None
        routed = await self._router.route(messages, scope, recipients.owner)
        for letter in routed.dead_letters:
            if not letter.subscriptions:
                _address(letter, recipients)
        return routed

    async def _restored(self, letter: _Letter, scope: Scope) -> Routed:
        """For a letter that a topic refused, or that was shortened, or both."""
        if letter.whole_size is None:
            return self._unchanged(letter, letter.message, scope)
        topic, number, offset = letter.message[:3]
        page = await self._log.read(topic, {number: offset}, 1)
        if not page.records or page.records[0].offset != offset:
            reason = "this dead letter was shortened, and the input no longer holds its message"
            lost = dead_letter(letter.message, reason)
            _address(lost, letter.recipients)
            lost.add_headers(((SHORTENED, b"%d" % letter.whole_size),))
            return Routed(self._log.topics.dead_letters, {self._log.topics.dead_letters: [lost]})
        whole = page.records[0]
        scope.bytes_left -= len(whole.value or b"")
        if letter.target is None:
            return await self._route([whole], letter.recipients, scope)
        head, size = letter.message.value or b"", letter.whole_size
        if len(whole.value or b"") == size and (whole.value or b"").startswith(head):
            return self._unchanged(letter, whole, scope)
        # It was one result of a select, and the others have been delivered.
        routed = await self._route([whole], letter.recipients, scope)
        for name, found in routed.deliveries.items():
            if name != routed.dead_letter_topic:
                same = (e for e in found if len(e.value) == size and e.value.startswith(head))
                found[:] = list(same)[:1]
        return routed

    def _unchanged(self, letter: _Letter, record: Record, scope: Scope) -> Routed:
        """What a topic refused has matched already, and goes to its subscriptions' topics."""
        by_topic: defaultdict[str, list[str]] = defaultdict(list)
        for entry in filter(None, map(self._catalog.entry, sorted(letter.recipients.ids or ()))):
            is_granted = entry.owner is None or scope.may_receive(entry.owner, record.topic)
            if is_granted and entry.profile.template.takes_from(record.topic):
                by_topic[entry.topic].append(entry.id)
        if letter.target == self._log.topics.unmatched and letter.recipients.ids is None:
            by_topic[letter.target or ""] = []
        routed = Routed(self._log.topics.dead_letters)
        for topic, ids in by_topic.items():
            routed.deliveries[topic] = [
                Delivery(record, record.key, record.value or b"", None, ids)
            ]
        return routed


def _kind(letter: _Letter) -> tuple[Recipients, int | None]:
    """Letters that follow each other and are of one kind are routed together."""
    is_plain = letter.target is None and letter.whole_size is None
    return letter.recipients, None if is_plain else letter.place


def _address(letter: Delivery, recipients: Recipients) -> None:
    """Make a new letter that names no subscription be for no more than the old one was."""
    if recipients.owner is not None and header(letter.headers, OWNER) is None:
        letter.add_headers(((OWNER, recipients.owner.encode()),))
    if recipients.ids is not None and (ids := sorted(recipients.ids - recipients.excepted)):
        letter.add_headers(match_headers(ids))
    elif recipients.excepted:
        letter.add_headers(((EXCEPT, ",".join(sorted(recipients.excepted)).encode()),))

"""One webhook at work: it reads its topic like any consumer, and posts each record in turn."""

import asyncio
import logging
import random
import time
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from broker.routing.headers import ERROR, OWNER, SHORTENED, WEBHOOK, header
from broker.routing.records import Header, PlainRecord, Record
from broker.service.delivery.options import DeliveryOptions
from broker.service.delivery.webhooks.budget import FREE_BYTES, Budget
from broker.service.delivery.webhooks.hosts import AllowedHosts
from broker.service.delivery.webhooks.request import Signer, message_id, place_of
from broker.service.delivery.webhooks.webhook import Progress, Status, Webhook
from broker.service.grants import Grants
from broker.service.reading import cursor_of, offsets_of
from broker.service.state.store import Store
from broker.transport.log import Log, LogError, Message, Page, TooLarge

if TYPE_CHECKING:
    from broker.service.delivery.webhooks.client import Client

_PAGE_RECORDS = 500
_PAGE_BYTES = FREE_BYTES // 2
# Also how soon a topic's new partitions are noticed.
_IDLE_SECONDS = 30.0
_FIRST_RETRY_SECONDS = 1.0
_LONGEST_RETRY_SECONDS = 60.0
_GONE = 410
# The 4xx that say "not now", rather than "not this".
_LATER = {408, 425, 429}
# On a dead letter, so that it is sent again under the same id.
_ID = "webhook-id"
_LETTER_HEADERS = {_ID, WEBHOOK, ERROR, OWNER, SHORTENED}

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Shared:
    """What all senders use. `replay_wanted` gives a stream's latest request for its letters."""

    log: Log
    store: Store
    grants: Grants
    options: DeliveryOptions
    hosts: AllowedHosts
    client: "Client"
    budget: Budget
    replay_wanted: Callable[[str], str | None]


class _Failure(Exception):
    """Ends the work in hand, so that no record is held while the sender waits to try again."""

    def __init__(self, status: Status, reason: str, retry_after: float = 0.0) -> None:
        super().__init__(reason)
        self.status = status
        self.retry_after = retry_after


def is_letter_of(webhook: Webhook, letter: Record) -> bool:
    id = header(letter.headers, _ID) or ""
    return header(letter.headers, WEBHOOK) is not None and id.startswith(f"msg_{webhook.stream}_")


class Sender:
    """Starts at once, and keeps `progress` up to date. It can be cancelled at any moment.

    While `is_sending`, that would make it repeat a record. It then looks at `replay_wanted` itself.
    """

    def __init__(self, shared: Shared, webhook: Webhook, progress: Progress) -> None:
        self.webhook = webhook
        self.progress = progress
        self.replay_wanted = shared.replay_wanted(webhook.stream)
        self.is_sending = False
        self._shared = shared
        self._log = shared.log
        self._signer = Signer(webhook, routed=not shared.log.topics.is_input(webhook.topic))
        self._failures = 0
        # The message that the receiver last refused, and how many times.
        self._refused = ("", 0)
        self._is_cancelled = False
        self.task = asyncio.create_task(self._run())

    def cancel(self) -> None:
        self._is_cancelled = True
        self.task.cancel()

    async def _run(self) -> None:
        progress = self.progress
        progress.status, progress.revision = progress.status_of(self.webhook), self.webhook.revision
        while progress.status != "disabled":
            try:
                self._check_allowed()
                if progress.replayed != self.replay_wanted:
                    await self._send_dead_letters()
                await self._send_new_records()
                continue
            except _Failure as failure:
                delay = self._note_failure(failure)
            except LogError as error:
                delay = self._note_failure(_Failure("retrying", str(error)))
            except Exception:
                _log.exception("the webhook %r failed", self.webhook.id)
                delay = self._note_failure(_Failure("retrying", "the broker failed: see its log"))
            await asyncio.sleep(delay)

    def _check_allowed(self) -> None:
        """The settings and the owner's keys may have changed since the webhook was made."""
        try:
            self._url = self._shared.hosts.check_url(self.webhook.url)
        except ValueError as error:
            raise _Failure("paused", str(error)) from None
        self._check_owner()

    def _check_owner(self) -> None:
        topic, owner = self.webhook.topic, self.webhook.owner
        if owner is not None and not self._shared.grants.owner_may_read(topic, owner):
            raise _Failure("paused", f"{owner!r} may no longer read the topic {topic!r}")

    async def _send_new_records(self) -> None:
        """Returns after a while, so that the topic's partitions are looked up again."""
        topic, progress = self.webhook.topic, self.progress
        if not (extents := await self._log.extents(topic)):
            raise _Failure("paused", f"there is no topic {topic!r}")
        if progress.status == "paused":
            progress.status = "active"
        stored = offsets_of(progress.after)
        # A cursor past the end means that the topic was made again, or cut short.
        offsets = {
            number: stored[number] if stored.get(number, end + 1) <= end else start
            for number, (start, end) in sorted(extents.items())
        }
        progress.after, deadline = cursor_of(offsets), time.monotonic() + _IDLE_SECONDS
        while time.monotonic() < deadline:
            async with self._page(topic, offsets, _IDLE_SECONDS) as page:
                if (page.gap or page.damaged) and not progress.gap:
                    _log.warning("the webhook %r misses records that are lost", self.webhook.id)
                    progress.gap = True
                for record in page.records:
                    await self._send(message_id(self.webhook, record), record)
                    offsets[record.partition] = record.offset + 1
                    progress.after = cursor_of(offsets)
                    del record
                    if progress.replayed != self.replay_wanted:
                        return
                offsets |= page.offsets
                progress.after = cursor_of(offsets)
                if not page.records:
                    progress.status = "active"
                del page

    async def _send_dead_letters(self) -> None:
        """Those that wait now. One that is refused once more is written anew, behind them."""
        topic, progress, request = self._log.topics.dead_letters, self.progress, self.replay_wanted
        if progress.dead_letters and not progress.letters_until:
            extents = await self._log.extents(topic)
            progress.letters_until = cursor_of({n: each.end for n, each in extents.items()})
            progress.letters_due = progress.dead_letters
        for number, end in offsets_of(progress.letters_until).items():
            while (at := offsets_of(progress.letters_after).get(number, end)) < end:
                async with self._page(topic, {number: at}, 0) as page:
                    for letter in page.records:
                        if is_letter_of(self.webhook, letter) and letter.offset < end:
                            await self._send_again(header(letter.headers, _ID) or "", letter)
                            self._pass_letters(number, letter.offset + 1)
                    following = page.offsets[number]
                    self._pass_letters(number, min(following, end) if following > at else end)
        progress.dead_letters -= progress.letters_due
        progress.letters_due, progress.letters_until = 0, ""
        progress.replayed = request
        if not progress.dead_letters:
            progress.letters_after = ""

    def _pass_letters(self, partition: int, offset: int) -> None:
        offsets = offsets_of(self.progress.letters_after) | {partition: offset}
        self.progress.letters_after = cursor_of(offsets)

    async def _send_again(self, id: str, letter: Record) -> None:
        if header(letter.headers, SHORTENED) is None:
            headers = [each for each in letter.headers if each[0] not in _LETTER_HEADERS]
            await self._send(id, PlainRecord("", 0, 0, 0, letter.key, letter.value, headers))
            return
        partition, offset = place_of(id)
        for record in (await self._log.read(self.webhook.topic, {partition: offset}, 1)).records:
            if message_id(self.webhook, record) == id:
                await self._send(id, record)
                return
        self.progress.gap = True

    async def _send(self, id: str, record: Record) -> None:
        """Returns once the record is delivered or is a dead letter."""
        self.is_sending = True
        try:
            await self._post(id, record)
        finally:
            self.is_sending = False

    async def _post(self, id: str, record: Record) -> None:
        self._check_owner()
        if not self._log.leads():
            raise _Failure(self.progress.status, "")
        headers = self._signer.headers(id, record)
        status, reason, retry_after = await self._shared.client.post(
            self._url, record.value or b"", headers
        )
        if self._is_cancelled:
            # aiohttp swallows a cancellation that comes together with the request's timeout.
            raise asyncio.CancelledError
        if not reason:
            self.progress.delivered += 1
        elif status == _GONE:
            raise _Failure("disabled", f"{reason}: PUT the webhook again to enable it")
        elif status is None or status // 100 != 4 or status in _LATER or not self._give_up(id):
            raise _Failure("retrying", reason, retry_after)
        else:
            await self._write_dead_letter(id, record, reason)
        self._failures, self.progress.status = 0, "active"

    def _give_up(self, id: str) -> bool:
        """A webhook on the dead letters never does, as it would be given the same one again."""
        self._refused = id, self._refused[1] + 1 if self._refused[0] == id else 1
        enough = self._refused[1] >= self._shared.options.webhook_attempts
        return enough and self.webhook.topic != self._log.topics.dead_letters

    async def _write_dead_letter(self, id: str, record: Record, reason: str) -> None:
        webhook, progress, topic = self.webhook, self.progress, self._log.topics.dead_letters
        ours: list[Header] = [(WEBHOOK, webhook.id.encode()), (_ID, id.encode())]
        ours.append((ERROR, f"the webhook {webhook.id} gave up: {reason}".encode()))
        if webhook.owner is not None:
            ours.append((OWNER, webhook.owner.encode()))
        kept = [each for each in record.headers if each[0] not in _LETTER_HEADERS]
        try:
            letter = Message(record.value or b"", record.key, [*kept, *ours])
            ((partition, offset),) = await self._log.append(topic, [letter])
        except TooLarge:
            ours.append((SHORTENED, b"%d" % len(record.value or b"")))
            ((partition, offset),) = await self._log.append(topic, [Message(b"", None, ours)])
        progress.letters_after = cursor_of({partition: offset} | offsets_of(progress.letters_after))
        progress.dead_letters += 1
        progress.last_error, progress.last_error_at = reason, time.time()
        self._refused = ("", 0)

    @asynccontextmanager
    async def _page(
        self, topic: str, offsets: Mapping[int, int], wait: float
    ) -> AsyncIterator[Page]:
        """A large page that finds the budget spent is dropped, and read again in its turn."""
        budget, owner = self._shared.budget, self.webhook.owner
        page = await self._log.read(topic, offsets, _PAGE_RECORDS, wait, _PAGE_BYTES)
        size = sum([len(record.value or b"") for record in page.records])
        size, count = (size if size > FREE_BYTES else 0), len(page.records)
        dropped = size and not budget.take(owner, size)
        if dropped:
            del page
            await budget.wait_and_take(owner, size)
        try:
            if dropped:
                page = await self._log.read(topic, offsets, count, 0, _PAGE_BYTES)
            if page.records and owner is not None:
                # After the read, so that nothing written after a change of keys is sent.
                await self._shared.store.catch_up()
            yield page
        finally:
            if size:
                budget.give_back(owner, size)

    def _note_failure(self, failure: _Failure) -> float:
        """Returns the seconds to wait."""
        progress, reason = self.progress, str(failure)
        if not reason:
            return _FIRST_RETRY_SECONDS
        if failure.status != progress.status:
            _log.warning("the webhook %r is %s: %s", self.webhook.id, failure.status, reason)
        if failure.status != "paused" or reason != progress.last_error:
            progress.last_error, progress.last_error_at = reason, time.time()
        progress.status = failure.status
        if failure.status != "retrying":
            return _FIRST_RETRY_SECONDS
        delay = min(_FIRST_RETRY_SECONDS * 2 ** min(self._failures, 20), _LONGEST_RETRY_SECONDS)
        self._failures += 1
        return max(delay, failure.retry_after) + delay * random.uniform(0, 0.25)

"""Creating, showing and removing webhooks, within a caller's access and quota."""

import asyncio
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field

from broker.routing.headers import WEBHOOK, header
from broker.routing.records import Record
from broker.service.access import ADMIN, Access
from broker.service.delivery.cursors import Cursors, check_name
from broker.service.delivery.lag import lags
from broker.service.delivery.webhooks.dispatcher import Dispatcher
from broker.service.delivery.webhooks.request import check_own_headers, new_secret
from broker.service.delivery.webhooks.sender import is_letter_of
from broker.service.delivery.webhooks.webhook import Status, Webhook
from broker.service.errors import Conflict, Forbidden, NotFound, invalid_field
from broker.service.grants import Grants
from broker.service.reading import offsets_of
from broker.service.state.store import Store
from broker.service.topic_admin import TopicAdmin
from broker.transport.log import Log


@dataclass(frozen=True, slots=True, kw_only=True)
class WebhookInfo:
    """`lag` is None if the log did not answer. `secret` is there only when it is new."""

    id: str
    topic: str
    url: str
    owner: str | None
    created: float
    status: Status
    lag: int | None
    gap: bool
    delivered: int
    dead_letters: int
    last_error: str | None
    last_error_at: float | None
    secret: str | None = field(default=None, repr=False)


class Webhooks:
    def __init__(
        self,
        log: Log,
        store: Store,
        grants: Grants,
        topics: TopicAdmin,
        cursors: Cursors,
        dispatcher: Dispatcher,
    ) -> None:
        self._log = log
        self._store = store
        self._grants = grants
        self._topics = topics
        self._cursors = cursors
        self._dispatcher = dispatcher
        self._table = dispatcher.webhooks
        self._writing = asyncio.Lock()

    async def put(
        self,
        id: str,
        topic: str,
        url: str,
        access: Access = ADMIN,
        *,
        headers: Mapping[str, str] | None = None,
        rotate_secret: bool = False,
    ) -> tuple[WebhookInfo, bool]:
        """Also says whether it is new. One that exists keeps its secret, and its cursor if it keeps
        its topic."""
        async with self._writing:
            old = await self._check(id, topic, url, headers or {}, access)
            if old is None:
                self._check_quota(access)
            webhook = Webhook(
                id=id,
                topic=topic,
                url=url,
                headers=dict(headers or {}),
                secret=old.secret if old and not rotate_secret else new_secret(),
                owner=old.owner if old else access.owner,
                created=old.created if old else time.time(),
                stream=old.stream if old and old.topic == topic else secrets.token_hex(8),
                revision=secrets.token_hex(8),
            )
            await self._write(webhook, old is None, access)
        (info,) = await self._describe([webhook], with_secret=old is None or rotate_secret)
        return info, old is None

    async def differences(
        self,
        id: str,
        topic: str,
        url: str,
        access: Access = ADMIN,
        *,
        headers: Mapping[str, str] | None = None,
    ) -> list[str] | None:
        """Checks as `put` does, but for quotas. Names the fields that differ; None if it is new."""
        if (old := await self._check(id, topic, url, headers or {}, access)) is None:
            return None
        given = {"topic": topic, "url": url, "headers": dict(headers or {})}
        return [name for name, value in given.items() if getattr(old, name) != value]

    async def get(self, id: str, access: Access = ADMIN) -> WebhookInfo:
        return (await self._describe([await self._find(id, access)]))[0]

    async def page(
        self, access: Access = ADMIN, *, after: str = "", limit: int = 100
    ) -> tuple[list[WebhookInfo], str | None]:
        """In the order of their ids, with the id to go on after if there are more."""
        await self._store.catch_up()
        found = sorted((e for e in self._owned_by(access) if e.id > after), key=lambda e: e.id)
        following = found[limit - 1].id if len(found) > limit else None
        return await self._describe(found[:limit]), following

    async def delete(self, id: str, access: Access = ADMIN) -> None:
        await self._find(id, access)
        await self._store.write(self._table, {id: None})

    async def replay(self, id: str, access: Access = ADMIN) -> WebhookInfo:
        """Have the webhook's dead letters sent again, ahead of its new records."""
        webhook = await self._find(id, access)
        await self._request_replays([webhook])
        return (await self._describe([webhook]))[0]

    async def replay_all(self, access: Access = ADMIN) -> None:
        await self._store.catch_up()
        await self._request_replays(self._owned_by(access))

    async def waiting_letters(self) -> Callable[[Record], bool]:
        """Tells whether a webhook's dead letter has yet to be sent again."""
        if self._table:
            await self._cursors.catch_up()

        def is_waiting(letter: Record) -> bool:
            webhook = self._table.get(header(letter.headers, WEBHOOK) or "")
            if webhook is None or not is_letter_of(webhook, letter):
                return False
            first = offsets_of(self._dispatcher.progress(webhook).letters_after)
            return letter.offset >= first.get(letter.partition, letter.offset + 1)

        return is_waiting

    async def lags(self) -> dict[str, int]:
        """Of every webhook, by id."""
        if self._table:
            await self._cursors.catch_up()
        return await self._lags(self._owned_by(ADMIN))

    async def user_of(self, topic: str) -> str | None:
        """What keeps a topic from being deleted."""
        count = sum(each.topic == topic for _, each in self._table.items())
        return f"{count:,} webhook{'s' * (count > 1)}" if count else None

    async def end_owner(self, owner: str) -> None:
        if ids := [each.id for each in self._owned_by(Access(owner=owner))]:
            await self._store.write(self._table, dict.fromkeys(ids))

    async def _check(
        self, id: str, topic: str, url: str, headers: Mapping[str, str], access: Access
    ) -> Webhook | None:
        """Gives the webhook that this one would replace."""
        check_name(id, "id")
        with invalid_field("url"):
            self._dispatcher.hosts.check_url(url)
        with invalid_field("headers"):
            check_own_headers(headers)
        await self._store.catch_up()
        self._grants.check_read(topic, access)
        if (old := self._table.get(id)) is not None and not access.owns(old.owner):
            raise Conflict(f"the id {id!r} is taken", "id")
        return old

    def _owned_by(self, access: Access) -> list[Webhook]:
        return [each for _, each in self._table.items() if access.owns(each.owner)]

    def _check_quota(self, access: Access) -> None:
        if access.quota is not None and len(self._owned_by(access)) >= access.quota:
            raise Forbidden(f"this key's quota is {access.quota:,} webhooks: delete one", "id")

    async def _write(self, webhook: Webhook, new: bool, access: Access) -> None:
        fields = asdict(webhook)
        del fields["id"]
        # So that the subscriptions for its topic can be made afterwards.
        missing = [] if await self._log.extents(webhook.topic) else [webhook.topic]
        async with self._topics.creating(missing, access):
            if not new:
                await self._store.write(self._table, {webhook.id: fields})
            elif not await self._store.create(self._table, webhook.id, fields):
                raise Conflict(f"another call has just made the webhook {webhook.id!r}", "id")

    async def _find(self, id: str, access: Access) -> Webhook:
        await self._store.catch_up()
        if (found := self._table.get(id)) is None or not access.owns(found.owner):
            raise NotFound(f"there is no webhook {id[:200]!r}")
        return found

    async def _request_replays(self, webhooks: Sequence[Webhook]) -> None:
        if webhooks:
            request = {"request": secrets.token_hex(8)}
            streams = (each.stream for each in webhooks)
            await self._store.write(self._dispatcher.replays, dict.fromkeys(streams, request))

    async def _lags(self, webhooks: Sequence[Webhook]) -> dict[str, int]:
        progress = self._dispatcher.progress
        return await lags(self._log, {e.id: (e.topic, progress(e).after) for e in webhooks})

    async def _describe(
        self, webhooks: Sequence[Webhook], with_secret: bool = False
    ) -> list[WebhookInfo]:
        await self._cursors.catch_up()
        behind, infos = await self._lags(webhooks), []
        for webhook in webhooks:
            progress = self._dispatcher.progress(webhook)
            info = WebhookInfo(
                id=webhook.id,
                topic=webhook.topic,
                url=webhook.url,
                owner=webhook.owner,
                created=webhook.created,
                status=progress.status_of(webhook),
                lag=behind.get(webhook.id),
                gap=progress.gap,
                delivered=progress.delivered,
                dead_letters=progress.dead_letters,
                last_error=progress.last_error,
                last_error_at=progress.last_error_at,
                secret=webhook.secret if with_secret else None,
            )
            infos.append(info)
        return infos

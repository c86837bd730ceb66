"""Runs a sender for each webhook while this replica leads, and stores their progress."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import asdict, replace
from importlib import import_module

from broker.routing.replicated_state import Table
from broker.service.delivery.cursors import Cursors, Fields
from broker.service.delivery.options import DeliveryOptions
from broker.service.delivery.webhooks.budget import Budget
from broker.service.delivery.webhooks.hosts import AllowedHosts
from broker.service.delivery.webhooks.sender import Sender, Shared
from broker.service.delivery.webhooks.webhook import Progress, Webhook
from broker.service.grants import Grants
from broker.service.state.store import Store
from broker.transport.log import Log, LogError

# After a crash, what was sent within about this long is sent again.
_TICK_SECONDS = 0.25
# How often a replica that does not lead reads the progress, to have little to read if it must.
_STANDBY_SECONDS = 5.0
_STOP_SECONDS = 3.0

_log = logging.getLogger(__name__)


class Dispatcher:
    """`webhooks` holds the definitions by id, and `replays` the latest request by stream."""

    def __init__(
        self, log: Log, store: Store, grants: Grants, cursors: Cursors, options: DeliveryOptions
    ) -> None:
        self.hosts = AllowedHosts(options.webhook_hosts)
        self.webhooks: Table[Webhook] = store.state.table(
            "webhook", lambda id, fields: Webhook(id=id, **fields)
        )
        self.replays: Table[str] = store.state.table(
            "webhook-replay", lambda _, fields: str(fields["request"])
        )
        self._log = log
        self._store = store
        self._grants = grants
        self._cursors = cursors
        self._options = options
        self._shared: Shared | None = None
        self._task: asyncio.Task[None] | None = None
        self._changed = asyncio.Event()
        # By stream: the senders, and their progress as it was last stored.
        self._running: dict[str, Sender] = {}
        self._stored: dict[str, Progress] = {}
        self.webhooks.listeners.append(self._webhook_changed)
        self.replays.listeners.append(lambda *_: self._changed.set())

    def progress(self, webhook: Webhook) -> Progress:
        """Catch up with the cursors first."""
        if running := self._running.get(webhook.stream):
            return running.progress
        return Progress(**self._cursors.webhooks.get(webhook.stream, {}))

    def start(self) -> None:
        self._changed.set()
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        with suppress(LogError, TimeoutError):
            await self._stand_down()
        if self._shared is not None:
            await self._shared.client.close()

    def _webhook_changed(self, _: str, old: Webhook | None, new: Webhook | None) -> None:
        """At once, so that nothing more is sent to a URL that has been changed or deleted."""
        if old is not None and (running := self._running.get(old.stream)):
            running.cancel()
        self._changed.set()

    async def _run(self) -> None:
        clock, reported, standby_read = asyncio.get_running_loop().time, None, 0.0
        while True:
            try:
                if self._log.leads():
                    if self._changed.is_set():
                        await self._reconcile()
                    await self._store_progress()
                else:
                    self._changed.set()
                    await self._stand_down()
                    if self.webhooks and clock() > standby_read + _STANDBY_SECONDS:
                        standby_read = clock()
                        await self._cursors.catch_up()
                reported = None
            except Exception as error:
                self._changed.set()
                if reported != str(error):
                    expected = isinstance(error, LogError | TimeoutError)
                    _log.error("webhooks are held up: %s", error, exc_info=not expected)
                reported = str(error)
            await asyncio.sleep(_TICK_SECONDS)

    async def _reconcile(self) -> None:
        """Make the senders those of the definitions, and drop what is stored of deleted ones."""
        self._changed.clear()
        if not (self.webhooks or self._running or self.replays):
            return
        shared = self._shared = self._shared or await self._share()
        await self._cursors.catch_up()
        stored, requested = set(self._cursors.webhooks), set(self.replays.current)
        # After those two, or what belongs to a webhook that is new would seem left over.
        await self._store.catch_up()
        wanted = {each.stream: each for _, each in self.webhooks.items()}
        for stream in wanted.keys() | self._running.keys():
            webhook, sender = wanted.get(stream), self._running.get(stream)
            if sender is not None:
                request = self.replays.get(stream)
                if sender.webhook is webhook and (
                    sender.is_sending or sender.replay_wanted == request
                ):
                    sender.replay_wanted = request
                    continue
                sender.cancel()
                await asyncio.wait([sender.task])
            if webhook is None:
                del self._running[stream], self._stored[stream]
            elif self.webhooks.get(webhook.id) is webhook:
                sender = self._running[stream] = Sender(shared, webhook, self.progress(webhook))
                self._stored.setdefault(stream, replace(sender.progress))
        await self._cursors.write("webhooks", dict.fromkeys(stored - wanted.keys()))
        if left_over := requested - wanted.keys():
            await self._store.write(self.replays, dict.fromkeys(left_over))

    async def _share(self) -> Shared:
        # aiohttp takes a fifth of a second to import, which only a broker with webhooks pays.
        module = await asyncio.to_thread(import_module, f"{__package__}.client")
        return Shared(
            self._log,
            self._store,
            self._grants,
            self._options,
            self.hosts,
            module.Client(self._options, self.hosts),
            Budget(self._options.webhook_bytes),
            self.replays.get,
        )

    async def _store_progress(self) -> None:
        changed = {
            stream: replace(sender.progress)
            for stream, sender in self._running.items()
            if sender.progress != self._stored[stream]
        }
        fields: dict[str, Fields | None] = {key: asdict(each) for key, each in changed.items()}
        await self._cursors.write("webhooks", fields)
        self._stored |= changed

    async def _stand_down(self) -> None:
        tasks = [sender.task for sender in self._running.values()]
        for sender in self._running.values():
            sender.cancel()
        try:
            if tasks:
                await asyncio.wait(tasks)
                await asyncio.wait_for(self._store_progress(), _STOP_SECONDS)
        finally:
            self._running, self._stored = {}, {}

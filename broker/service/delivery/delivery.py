"""Puts together named consumers, webhooks and idempotent publishing."""

from broker.service.access import ADMIN, Access
from broker.service.delivery.consumers import Consumers
from broker.service.delivery.cursors import Cursors
from broker.service.delivery.idempotency import IdempotentRequest
from broker.service.delivery.options import DeliveryOptions
from broker.service.delivery.webhooks.dispatcher import Dispatcher
from broker.service.delivery.webhooks.registry import Webhooks
from broker.service.grants import Grants
from broker.service.owners import Owners
from broker.service.reading import TopicReader
from broker.service.state.store import Store
from broker.service.topic_admin import TopicAdmin
from broker.transport.log import Log


class DeliveryService:
    """Make it before the store is first read, and start it after."""

    def __init__(
        self,
        log: Log,
        options: DeliveryOptions | None,
        store: Store,
        grants: Grants,
        reading: TopicReader,
        topics: TopicAdmin,
        owners: Owners,
    ) -> None:
        self._log = log
        self._options = options = options or DeliveryOptions()
        self._cursors = cursors = Cursors(log.consumers)
        self._dispatcher = Dispatcher(log, store, grants, cursors, options)
        self.consumers = Consumers(log, cursors, grants, reading)
        self.webhooks = Webhooks(log, store, grants, topics, cursors, self._dispatcher)
        topics.users.append(self.webhooks.user_of)
        topics.on_delete.append(self.consumers.forget_topic)
        owners.on_end.append(self.webhooks.end_owner)

    def start(self) -> None:
        self._dispatcher.start()

    async def stop(self) -> None:
        """Stores how far each webhook has got. A request under way is sent again later."""
        await self._dispatcher.stop()
        await self._cursors.catch_up.close()

    def idempotent(self, key: str, topic: str, access: Access = ADMIN) -> IdempotentRequest:
        """For an input that the caller may publish to, and messages that have been checked."""
        window = self._options.idempotency_window
        return IdempotentRequest(self._log, topic, access.owner, key, window)

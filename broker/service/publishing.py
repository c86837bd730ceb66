"""Checking messages and appending them to an input topic."""

import asyncio
import threading
from collections.abc import Sequence
from typing import NamedTuple

from broker.routing.options import Options
from broker.service.access import ADMIN, Access
from broker.service.errors import Forbidden, Invalid
from broker.transport.log import Log, Message, TooLarge
from broker.xml.reader import Reader

# Checking this much takes less than handing it to a thread.
_INLINE_BYTES = 16 << 10


class Receipt(NamedTuple):
    topic: str
    partition: int
    offset: int


class Publishing:
    def __init__(self, log: Log, options: Options) -> None:
        self._log = log
        self._options = options
        self._readers = threading.local()

    def input_topic(self, topic: str | None, access: Access = ADMIN) -> str:
        """The topic to publish to: the one named, or else the caller's first input."""
        if topic is None:
            granted = filter(self._log.topics.is_input, sorted(access.inputs or ()))
            topic = next(filter(access.sees_input, self._log.topics.inputs), next(granted, None))
        if topic is None:
            kind = Invalid if access.inputs is None else Forbidden
            raise kind("there is no input to choose by default: name a topic", "topic")
        access.check_input(topic, self._log.topics, "topic")
        return topic

    async def publish(
        self, messages: Sequence[Message], topic: str | None = None, access: Access = ADMIN
    ) -> list[Receipt]:
        """Store messages durably, or none of them if one cannot be read."""
        topic = self.input_topic(topic, access)
        if sum(len(each.value or b"") for each in messages) <= _INLINE_BYTES:
            self._check(messages)
        else:
            await asyncio.to_thread(self._check, messages)
        if topic not in self._log.topics.inputs:
            await self._log.create_topics([topic])
        return [Receipt(topic, *place) for place in await self._log.append(topic, messages)]

    def _check(self, messages: Sequence[Message]) -> None:
        if not hasattr(self._readers, "reader"):
            options = self._options
            self._readers.reader = Reader(
                options.limits, options.fallback_encoding, options.skip_framing
            )
        for message in messages:
            check_size(message.value or b"", self._options.limits.message_bytes)
            self._readers.reader.check(message.value or b"")


def check_size(message: bytes, limit: int) -> None:
    if len(message) > limit:
        raise TooLarge(
            f"the message's size, {len(message):,} bytes, is past the limit of {limit:,} "
            "(message_bytes)"
        )

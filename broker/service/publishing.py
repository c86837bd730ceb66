"""Checking messages and appending them to an input topic."""

import asyncio
import threading
from collections.abc import Sequence
from typing import NamedTuple

from broker.errors import MessageError
from broker.routing.options import Options
from broker.service.access import ADMIN, Access
from broker.service.errors import Forbidden, Invalid
from broker.transport.log import Log, Message, TooLarge
from broker.xml.content_types import content_type_of
from broker.xml.reader import Reader

# Checking this much takes less than handing it to a thread.
_INLINE_BYTES = 16 << 10
# A reader keeps its arrays, which are several times its message's size. A larger message gets a
# reader of its own, so that they go when it has been checked.
_KEPT_READER_BYTES = 256 << 10


class Unreadable(MessageError):
    """`index` is the place, among those published together, of the message that cannot be read."""

    def __init__(self, reason: str, index: int) -> None:
        super().__init__(reason)
        self.index = index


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
        topic = await self.prepare(messages, topic, access)
        return [Receipt(topic, *place) for place in await self._log.append(topic, messages)]

    async def prepare(self, messages: Sequence[Message], topic: str | None, access: Access) -> str:
        """Check the messages, and return the topic that is ready for them."""
        topic = self.input_topic(topic, access)
        if sum(len(each.value or b"") for each in messages) <= _INLINE_BYTES:
            self._check(messages)
        else:
            await asyncio.to_thread(self._check, messages)
        if topic not in self._log.topics.inputs:
            await self._log.create_topics([topic])
        return topic

    def _check(self, messages: Sequence[Message]) -> None:
        for index, message in enumerate(messages):
            value = message.value or b""
            check_size(value, self._options.limits.message_bytes)
            try:
                self._reader_for(value).check(value, content_type_of(message.headers))
            except MessageError as error:
                raise Unreadable(str(error), index) from None

    def _reader_for(self, value: bytes) -> Reader:
        is_small, options = len(value) <= _KEPT_READER_BYTES, self._options
        reader: Reader | None = getattr(self._readers, "reader", None) if is_small else None
        if reader is None:
            reader = Reader(
                options.limits,
                options.fallback_encoding,
                options.skip_framing,
                html_entities=options.html_entities,
            )
        if is_small:
            self._readers.reader = reader
        return reader


def check_size(message: bytes, limit: int) -> None:
    if len(message) > limit:
        raise TooLarge(
            f"the message's size, {len(message):,} bytes, is past the limit of {limit:,} "
            "(message_bytes)"
        )

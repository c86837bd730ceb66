"""Publishing under an idempotency key, so that a request can be repeated without harm.

With each batch of a request, the log atomically stores a note under the key: how many of the
request's messages are stored, and a digest of them. A repeat skips that many, checks the digest,
and stores the rest. So it makes no difference where the first attempt was cut off, how either is
divided into batches, or whether the two run at once.
"""

import hashlib
import secrets
import time
from collections.abc import Sequence
from struct import Struct
from typing import NamedTuple

from broker.service.errors import Invalid
from broker.transport.log import Claim, Log, Message, Unavailable

FORMAT = 1
HEADER = "Idempotency-Key"

_KEY_CHARACTERS = 255
_NOTE = Struct("<B?Q8s16s")
_SIZE = Struct("<q")


class _Note(NamedTuple):
    """`attempt` is random, and tells the request that wrote the note from its repeats."""

    format: int = FORMAT
    complete: bool = False
    messages: int = 0
    attempt: bytes = b""
    digest: bytes = b""


class IdempotentRequest:
    """One attempt at a request. The attributes describe the messages given so far."""

    def __init__(self, log: Log, topic: str, caller: str | None, key: str, window: float) -> None:
        if not (0 < len(key) <= _KEY_CHARACTERS and key.isascii() and key.isprintable()):
            raise Invalid(
                f"an {HEADER} has 1 to {_KEY_CHARACTERS} printable ASCII characters", HEADER
            )
        self.published = 0
        self.partition: int | None = None
        self.offset: int | None = None
        self._log = log
        self._topic = topic
        self._key = hashlib.sha256(f"{key}\n{caller or ''}".encode()).digest()[:16]
        self._window = window
        self._attempt = secrets.token_bytes(8)
        self._hash = hashlib.sha256(topic.encode() + b"\n")
        self._stored: bytes | None = None
        self._note = _Note()

    @property
    def is_repeat(self) -> bool:
        """Whether another attempt completed the request."""
        return self._note.complete and self._note.attempt != self._attempt

    async def append(self, messages: Sequence[Message], *, last: bool) -> None:
        """Store those that no attempt has. Raises Invalid if the key was used for others."""
        while True:
            messages = self._skip_stored(messages)
            if self._note.complete or self.published < self._note.messages:
                if messages or (last and self.published < self._note.messages):
                    raise _misuse()
                return
            if not (messages or last):
                return
            hash = self._hash.copy()
            _feed(hash, messages)
            total = self.published + len(messages)
            note = _NOTE.pack(FORMAT, last, total, self._attempt, hash.digest()[:16])
            expires = int((time.time() + self._window) * 1000)
            state = await self._log.append_once(
                self._topic, messages, Claim(self._key, self._stored, note, expires)
            )
            if state.note[0] > FORMAT:
                raise Unavailable(f"this {HEADER} was stored by a later release of xpush-broker")
            self._stored, self.partition, self.offset = state
            self._note = _Note(*_NOTE.unpack(state.note))
            if state.note == note:
                self._hash, self.published = hash, total
                return

    def _skip_stored(self, messages: Sequence[Message]) -> Sequence[Message]:
        note = self._note
        skipped = messages[: max(0, note.messages - self.published)]
        _feed(self._hash, skipped)
        self.published += len(skipped)
        reached = self._stored is not None and self.published >= note.messages
        if reached and self._hash.digest()[:16] != note.digest:
            raise _misuse()
        return messages[len(skipped) :]


def _feed(hash: "hashlib._Hash", messages: Sequence[Message]) -> None:
    for value, key, headers in messages:
        hash.update(_SIZE.pack(len(headers)))
        for field in (value, key, *(part for n, text in headers for part in (n.encode(), text))):
            hash.update(_SIZE.pack(-1 if field is None else len(field)))
            hash.update(field or b"")


def _misuse() -> Invalid:
    return Invalid(
        f"this {HEADER} was used for another body, topic, key or headers: use a new one", HEADER
    )

"""From the bytes of a file or a request to its documents, each still in its own encoding."""

from collections.abc import Iterator

from broker.errors import MessageError
from broker.streaming.input.documents import DocumentPart, DocumentSplitter
from broker.streaming.input.options import Options
from broker.streaming.input.unpacking import Unpacker
from broker.xml.content_types import content_type_of, parse_content_type
from broker.xml.multipart import HEAD_BYTES, RootPart, is_multipart


class MessageTooLarge(MessageError):
    pass


class BodyReader:
    """Gives a stream's documents, in parts. A multipart body is one document.

    That is its root part, or with `as_sent` all of it.
    """

    def __init__(self, options: Options, as_sent: bool = False) -> None:
        self._options, self._as_sent = options, as_sent
        self._unpacker = Unpacker(options.compression)
        self._type = parse_content_type(content_type_of(options.headers))
        self._root: RootPart | None = None
        self._splitter: DocumentSplitter | None = None
        self._head: bytes | None = b""  # Until it is known whether the body is multipart.
        if self._type.media_type != "multipart/related":
            self._begin(b"")

    @property
    def charset(self) -> str | None:
        return self._root.charset if self._root else self._type.charset

    def feed(self, data: bytes) -> Iterator[DocumentPart]:
        for chunk in self._unpacker.feed(data):
            yield from self._parts(chunk, final=False)

    def pause(self) -> Iterator[DocumentPart]:
        return self._splitter.pause() if self._splitter else iter(())

    def close(self) -> Iterator[DocumentPart]:
        yield from self._parts(b"".join(self._unpacker.close()), final=True)
        if self._root:
            self._root.close()
        yield from self._splitter.close() if self._splitter else [DocumentPart(b"", True)]

    def location(self) -> str | None:
        """Which document is being read, unless it is the first."""
        return self._splitter.location() if self._splitter else None

    def located(self, error: MessageError) -> MessageError:
        location = self.location()
        return type(error)(f"{location}: {error}") if location else error

    def _begin(self, head: bytes) -> None:
        options, self._head = self._options, None
        if is_multipart(self._type, head):
            self._root = None if self._as_sent else RootPart(self._type)
        elif options.many:
            self._splitter = DocumentSplitter(
                self._type.charset, options.fallback_encoding, options.skip_framing
            )

    def _parts(self, data: bytes, final: bool) -> Iterator[DocumentPart]:
        if self._head is not None:
            data = self._head = self._head + data
            if len(data) < HEAD_BYTES and not final:
                return
            self._begin(data)
        if self._splitter:
            yield from self._splitter.feed(data)
        elif content := self._root.feed(data) if self._root else data:
            yield DocumentPart(content, False)


class MessageCollector:
    """Gives a stream's messages whole, as they were sent, each of at most `message_bytes`."""

    def __init__(self, options: Options) -> None:
        self._body = BodyReader(options, as_sent=True)
        self._most_bytes = options.limits.message_bytes
        self._parts: list[bytes] = []
        self.held_bytes = 0
        self.location = self._body.location

    def feed(self, data: bytes) -> Iterator[bytes]:
        return self._joined(self._body.feed(data))

    def pause(self) -> Iterator[bytes]:
        return self._joined(self._body.pause())

    def close(self) -> Iterator[bytes]:
        return self._joined(self._body.close())

    def _joined(self, parts: Iterator[DocumentPart]) -> Iterator[bytes]:
        try:
            for data, is_last in parts:
                self._parts.append(data)
                self.held_bytes += len(data)
                if self.held_bytes > self._most_bytes:
                    raise MessageTooLarge(
                        "the message is too large: its size is over the limit message_bytes, "
                        f"{self._most_bytes:,}"
                    )
                if is_last:
                    message, self._parts, self.held_bytes = b"".join(self._parts), [], 0
                    yield message
        except MessageError as error:
            raise self._body.located(error) from None

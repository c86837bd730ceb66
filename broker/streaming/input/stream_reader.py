"""The stages from a stream's bytes to subdocuments.

The bytes are unpacked, taken out of a multipart body and separated into documents. Each document is
then decoded and cut into subdocuments.
"""

from collections.abc import Iterator
from typing import NamedTuple

from broker.errors import MessageError
from broker.streaming.input.bodies import BodyReader
from broker.streaming.input.decoding import Decoder
from broker.streaming.input.documents import DocumentPart
from broker.streaming.input.options import Options
from broker.streaming.input.subdocuments import Subdocument, SubdocumentReader
from broker.streaming.input.unpacking import DamagedStream
from broker.streaming.runtime.kernel import MemoryBudget
from broker.xml.serializer import text_of

# A whole document is held as it came and again on its tape, with its text once more.
_DOCUMENT_COST = 3


class WholeText(NamedTuple):
    """Follows a document's last subdocument. `text` is empty unless the reader `keeps_text`."""

    text: bytes


class StreamReader:
    """What precedes an error is yielded before it."""

    def __init__(self, options: Options, budget: MemoryBudget) -> None:
        self._options, self._budget = options, budget
        self._body = BodyReader(options)
        self._reader = options.reader()
        self._decoder: Decoder | None = None
        self._subdocuments = SubdocumentReader(self._reader, budget)
        self._text: list[bytes] = []
        self.keeps_text = False
        self.located = self._body.located

    def feed(self, data: bytes) -> Iterator[Subdocument | WholeText]:
        return self._read(self._body.feed(data))

    def pause(self) -> Iterator[Subdocument | WholeText]:
        return self._read(self._body.pause())

    def close(self) -> Iterator[Subdocument | WholeText]:
        return self._read(self._body.close())

    def _read(self, parts: Iterator[DocumentPart]) -> Iterator[Subdocument | WholeText]:
        try:
            for data, is_last in parts:
                yield from self._decode(data, is_last)
                if is_last:
                    yield from self._end_document()
        except DamagedStream as error:
            yield from self._subdocuments.flush()
            raise MessageError(f"{error}{self._subdocuments.place()}") from None

    def _decode(self, data: bytes, final: bool) -> Iterator[Subdocument]:
        options = self._options
        if self._decoder is None:
            charset = self._body.charset
            self._decoder = Decoder(charset, options.fallback_encoding, options.skip_framing)
        text = self._decoder.feed(data, final)
        if self.keeps_text:
            self._text.append(text)
            self._budget.hold(_DOCUMENT_COST * len(text))
        if text:
            yield from self._subdocuments.feed(text, self._decoder.is_xml_1_1)
        if self._decoder.fault:
            yield from self._subdocuments.flush()
            raise self._decoder.fault(self._subdocuments.place())

    def _end_document(self) -> Iterator[Subdocument | WholeText]:
        yield from self._subdocuments.close()
        size = sum(map(len, self._text))
        text, self._text = b"".join([self._subdocuments.declaration, *self._text]), []
        yield WholeText(text if self.keeps_text else b"")
        self._budget.hold(-_DOCUMENT_COST * size)
        self._decoder, self._subdocuments = None, SubdocumentReader(self._reader, self._budget)


def opening_of(head: bytes, options: Options) -> bytes:
    """The first subdocument of a stream that starts so, as a message. Raises MessageError."""
    for each in StreamReader(options, MemoryBudget(options.memory_bytes)).feed(head):
        if isinstance(each, Subdocument):
            return text_of(each.tape, 0).encode()
    raise MessageError("the stream's head has no element")

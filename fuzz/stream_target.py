"""Any bytes as a stream of documents or of MIME parts: how they are cut must change nothing."""

from types import SimpleNamespace

from broker.errors import MessageError
from broker.streaming import select
from broker.streaming.input.bodies import MessageCollector
from broker.streaming.input.options import Options
from fuzz import message_target
from tests.xml.as_sent import AS_LATIN2, READ, REFUSED, RELATED

WORDS = [*message_target.WORDS, b"--=_cut", b"--\r\n", b"Content-ID: <root@a>\r\n", b"\r\n\r\n"]
TYPES = [None, AS_LATIN2, RELATED, f'{RELATED}; start="<root@a>"']


def seeds():
    for sent in (*READ, *REFUSED):
        kind = TYPES.index(sent.content_type) if sent.content_type in TYPES else 0
        if len(sent.data) < 500:
            yield bytes([kind]) + sent.data
            yield bytes([kind + 4]) + sent.data + b"\n" + sent.data


def documents(chunks, headers):
    collector = MessageCollector(Options(many=True, headers=headers, compression="none"))
    try:
        return [each for chunk in chunks for each in collector.feed(chunk)] + [*collector.close()]
    except MessageError:
        return None


def elements(chunks, headers):
    file = SimpleNamespace(read=lambda _: next(chunks, b""))
    try:
        return list(select("/*/*", file, envelope=True, many=True, headers=headers))
    except MessageError:
        return None


def run(data):
    if not data:
        return
    size, kind = divmod(data[0], len(TYPES))
    headers, body = TYPES[kind] and {"content-type": TYPES[kind]}, data[1:]
    chunks = [body[at : at + size + 1] for at in range(0, len(body), size + 1)]
    for read in (documents, elements):
        assert read(iter(chunks), headers) == read(iter([body]), headers), data

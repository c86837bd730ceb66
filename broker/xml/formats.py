"""Tells from its first bytes what a message is, if it is not XML, and strips registry framing."""

import re

from broker.errors import MessageError

# Confluent puts a zero and a schema id of four bytes before the message, Apicurio one of eight.
# AWS Glue puts a 3, a 0 for no compression, and a UUID. The ids' first bytes tell them from UTF-16.
_FRAMING = re.compile(
    rb"\x00{5}[\x00]...(?=[<\s\xef\xfe\xff])|\x00[\x00-\x08]...|\x03\x00.{16}", re.DOTALL
)
_UTF32 = re.compile(rb"\x00\x00\xfe\xff\x00|\x00\x00\x00[<\s]\x00\x00")

# A binary length of two or four bytes, small enough to have a byte that no text has, before XML.
_XML_START = rb"(?:\xef\xbb\xbf)?<[?!A-Za-z_][^\0]"
_SMALL_LENGTH = re.compile(
    rb"(?:\0[\0-\x08]..|..[\0-\x08]\0|[\0-\x08].|.[\0-\x08])%b" % _XML_START, re.DOTALL
)
_SEND_ALONE = "send the XML alone"
_LENGTH_PREFIX = f"starts with a length prefix, not XML: {_SEND_ALONE}"

_UNPACK = "unpack it before it is sent"
_BINARY = {
    rb"\x1f\x8b": f"is compressed with gzip: {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"is compressed with Zstandard: {_UNPACK}",
    rb"\x04\x22\x4d\x18": f"is compressed with LZ4: {_UNPACK}",
    rb"\xfd7zXZ": f"is compressed with xz: {_UNPACK}",
    rb"BZh[1-9]1AY": f"is compressed with bzip2: {_UNPACK}",
    rb"\x78[\x01\x9c\xda]": f"is compressed with zlib: {_UNPACK}",
    rb"\x82SNAPPY|\xff\x06\x00\x00sNaPpY": f"is compressed with Snappy: {_UNPACK}",
    rb"PK\x03\x04": f"is a ZIP archive: {_UNPACK}",
    rb"%PDF-": "is a PDF file, not XML",
    rb"Obj\x01": "is an Avro file, not XML",
    rb"\xac\xed\x00\x05": "is a serialized Java object, not XML: send the text's own bytes",
    rb"\xe0\x00\x00\x01": "is Fast Infoset, not XML text",
    rb"\x0b": (f"is in an HL7 MLLP frame (0x0B before it, 0x1C 0x0D after it): {_SEND_ALONE}"),
    rb"(?:RFH |\xd9\xc6\xc8\x40)(?:\0\0\0[\1\2]|[\1\2]\0\0\0)": (
        f"starts with a JMS RFH2 header from IBM MQ: {_SEND_ALONE}, as targetClient=1 does"
    ),
}
_TEXT = {
    rb"[\x00\s]*\Z": "is empty",
    rb'"(?:<|\\u003[cC]|\\ufeff)': "is XML inside a JSON string: send the XML itself",
    rb'[{\["]|(?:null|true|false)\s*\Z': "is JSON, not XML",
    rb"&lt;|&#60;": "is XML with its markup escaped (&lt;): send the XML itself",
    rb"%3[cC]|\w{1,40}=%3[cC]": "is URL-encoded: send the XML itself",
    rb"(?:P[D-H]|77u/P|H4sI)[A-Za-z0-9+/]{6}": "looks like Base64: send the XML itself",
    rb"b['\"]<": "is the repr() of Python bytes: send the bytes themselves",
    rb"--\S{1,80}\r?\n|(?i:MIME-Version|Content-Type):": (
        "is a MIME envelope: send its body with the content type multipart/related and its "
        "boundary, or the XML part alone"
    ),
    rb"MSH\|": "is HL7 version 2 with pipes, not XML",
    rb"\d{1,10}[ :\r\n]{0,2}%b" % _XML_START: _LENGTH_PREFIX,
    rb"\xc3\xaf\xc2\xbb\xc2\xbf": "starts with a byte-order mark that was encoded twice",
}
_ANY_BINARY, _ANY_TEXT = (re.compile(b"(%b)" % b")|(".join(each)) for each in (_BINARY, _TEXT))


def framing_size(data: bytes) -> int:
    """The size of the schema registry's header that the data starts with, or 0."""
    framing = _FRAMING.match(data)
    return framing.end() if framing and not _UTF32.match(data) and data.strip(b"\0") else 0


def unframed(data: bytes, skip_framing: bool) -> bytes:
    """The message, or the head of a stream, without its framing. Refuses binary formats."""
    if _has_length_prefix(data):
        raise MessageError(f"the message {_LENGTH_PREFIX}")
    if size := framing_size(data):
        if not skip_framing:
            raise MessageError(
                "the message starts with schema-registry framing, not XML: "
                "the setting skip_framing skips it"
            )
        data = data[size:]
    _refuse(data, _ANY_BINARY, _BINARY)
    return data


def refuse_other_text(text: bytes) -> None:
    """Takes UTF-8 without a byte-order mark."""
    _refuse(text.lstrip(), _ANY_TEXT, _TEXT)
    if text.endswith(b">\x1c"):
        raise MessageError(f"the message ends as an HL7 MLLP frame does, with 0x1C: {_SEND_ALONE}")


def _has_length_prefix(data: bytes) -> bool:
    # gzip's header goes on with a time, whose bytes can look like a tag.
    if _SMALL_LENGTH.match(data) and not data.startswith(b"\x1f\x8b\x08"):
        return True
    for width in (2, 4, 8):
        prefix = data[:width]
        if data.startswith(b"<", width) and prefix.strip() and re.match(_XML_START, data[width:16]):
            lengths = int.from_bytes(prefix, "big"), int.from_bytes(prefix, "little")
            if len(data) in lengths or len(data) - width in lengths:
                return True
    return False


def _refuse(data: bytes, signatures: re.Pattern[bytes], reasons: dict[bytes, str]) -> None:
    if (found := signatures.match(data)) and found.lastindex:
        raise MessageError(f"the message {list(reasons.values())[found.lastindex - 1]}")

"""Tells from its first bytes what a message is, if it is not XML, and strips registry framing."""

import re

from broker.errors import MessageError

# Confluent puts a zero and a schema id of four bytes before the message, Apicurio one of eight.
# AWS Glue puts a 3, a 0 for no compression, and a UUID. The ids' first bytes tell them from UTF-16.
_FRAMING = re.compile(
    rb"\x00{5}[\x00]...(?=[<\s\xef\xfe\xff])|\x00[\x00-\x08]...|\x03\x00.{16}", re.DOTALL
)
_UTF32 = re.compile(rb"\x00\x00\xfe\xff\x00|\x00\x00\x00[<\s]\x00\x00")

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
}
_TEXT = {
    rb"[\x00\s]*\Z": "is empty",
    rb'"(?:<|\\u003[cC]|\\ufeff)': "is XML inside a JSON string: send the XML itself",
    rb'[{\["]|(?:null|true|false)\s*\Z': "is JSON, not XML",
    rb"&lt;|&#60;": "is XML with its markup escaped (&lt;): send the XML itself",
    rb"%3[cC]|\w{1,40}=%3[cC]": "is URL-encoded: send the XML itself",
    rb"(?:P[D-H]|77u/P|H4sI)[A-Za-z0-9+/]{6}": "looks like Base64: send the XML itself",
    rb"b['\"]<": "is the repr() of Python bytes: send the bytes themselves",
    rb"--\S{1,80}\r?\n|MIME-Version:": "is a MIME envelope: send the XML part alone",
    rb"\xc3\xaf\xc2\xbb\xc2\xbf": "starts with a byte-order mark that was encoded twice",
}
_ANY_BINARY, _ANY_TEXT = (re.compile(b"(%b)" % b")|(".join(each)) for each in (_BINARY, _TEXT))


def unframed(data: bytes, skip_framing: bool) -> bytes:
    """The message, or the head of a stream, without its framing. Refuses binary formats."""
    framing = _FRAMING.match(data)
    if framing and not _UTF32.match(data) and data.strip(b"\0"):
        if not skip_framing:
            raise MessageError(
                "the message starts with schema-registry framing, not XML: "
                "the setting skip_framing skips it"
            )
        data = data[framing.end() :]
    _refuse(data, _ANY_BINARY, _BINARY)
    return data


def refuse_other_text(text: bytes) -> None:
    """Takes UTF-8 without a byte-order mark."""
    _refuse(text.lstrip(), _ANY_TEXT, _TEXT)


def _refuse(data: bytes, signatures: re.Pattern[bytes], reasons: dict[bytes, str]) -> None:
    if (found := signatures.match(data)) and found.lastindex:
        raise MessageError(f"the message {list(reasons.values())[found.lastindex - 1]}")

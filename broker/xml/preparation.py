"""From a message as it was sent to text that the scanner or lxml can read.

Lines and columns stay as the sender had them, so that errors can point into the original.
"""

from typing import NamedTuple

from broker.limits import Limits
from broker.xml import encoding, error_messages, formats, version_1_1
from broker.xml.content_types import HeaderValue, parse_content_type
from broker.xml.multipart import RootPart, is_multipart


class Source(NamedTuple):
    """A message without its declaration. It is UTF-8, unless only lxml knows its encoding."""

    text: bytes
    encoding: str
    recoded: bool
    is_xml_1_1: bool


def prepare(
    data: bytes,
    content_type: HeaderValue,
    limits: Limits,
    fallback_encoding: str | None,
    skip_framing: bool,
) -> Source:
    if len(data) > limits.message_bytes:
        raise error_messages.too_large(len(data), limits)
    parsed_type = parse_content_type(content_type)
    charset = parsed_type.charset
    if is_multipart(parsed_type, data):
        root = RootPart(parsed_type)
        data = root.feed(data)
        root.close()
        charset = root.charset
    data = formats.unframed(data, skip_framing)
    text, name, recoded = encoding.transcode(data, charset, fallback_encoding)
    text = text.rstrip(encoding.TRAILER)
    formats.refuse_other_text(text)
    text, is_xml_1_1 = encoding.without_declaration(text)
    if is_xml_1_1 and name == "utf-8":
        text = version_1_1.with_plain_line_ends(text)
        version_1_1.check_characters(text)
    return Source(text, name, recoded, is_xml_1_1)

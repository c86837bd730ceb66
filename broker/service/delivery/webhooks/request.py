"""A record as an HTTP request, signed as the Standard Webhooks specification says."""

import base64
import hashlib
import hmac
import re
import secrets
import time
from collections.abc import Mapping
from urllib.parse import quote_from_bytes

from broker.routing.headers import ADDED_HEADERS
from broker.routing.records import Record
from broker.service.delivery.webhooks.webhook import Webhook

_SECRET_PREFIX = "whsec_"
_TOKEN = r"[!#$%&'*+.^_`|~0-9A-Za-z-]+"
_MEDIA_TYPE = re.compile(rf"{_TOKEN}/{_TOKEN}( *;[ -~]{{0,1000}})?".encode())
_OWN_NAME = re.compile(_TOKEN)
_RESERVED = re.compile(
    r"host|connection|keep-alive|te|trailer|transfer-encoding|upgrade|expect"
    r"|(content|proxy|webhook|xpush)-.*"
)
_OWN_HEADERS = 20
_OWN_HEADER_BYTES = 8 << 10
# Servers commonly refuse a header line of over 8 KiB.
_VALUE_BYTES = 4 << 10
_PLAIN = bytes(range(0x20, 0x7F)).replace(b"%", b"")


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def check_own_headers(headers: Mapping[str, str]) -> None:
    """Raises ValueError, which quotes no value."""
    size = sum(len(name) + len(value) for name, value in headers.items())
    if len(headers) > _OWN_HEADERS or size > _OWN_HEADER_BYTES:
        raise ValueError(f"a webhook has at most {_OWN_HEADERS} headers, of 8 KiB in all")
    for name, value in headers.items():
        if not _OWN_NAME.fullmatch(name):
            raise ValueError("a header's name has only letters, digits and marks such as '-'")
        if _RESERVED.fullmatch(name.lower()):
            raise ValueError(f"the header {name} is the broker's to set")
        if not (value.isascii() and value.isprintable()):
            raise ValueError(f"the value of the header {name} must be printable ASCII")


def message_id(webhook: Webhook, record: Record) -> str:
    """The timestamp tells apart the records at one offset of a topic that was made again."""
    return f"msg_{webhook.stream}_{record.partition}_{record.offset}_{record.timestamp}"


def place_of(id: str) -> tuple[int, int]:
    """The partition and offset in a message's id."""
    _, _, partition, offset, _ = id.split("_")
    return int(partition), int(offset)


class Signer:
    """Makes the headers of one webhook's requests.

    Of a record's own headers only the content type is passed on, and the broker's if `routed`:
    on an input, those names could be a sender's.
    """

    def __init__(self, webhook: Webhook, routed: bool) -> None:
        key = base64.b64decode(webhook.secret.removeprefix(_SECRET_PREFIX))
        self._keyed = hmac.new(key, digestmod=hashlib.sha256)
        self._fixed = {**webhook.headers, "xpush-topic": webhook.topic}
        self._passed_on = ADDED_HEADERS if routed else frozenset()

    def headers(self, id: str, record: Record) -> dict[str, str]:
        body, now = record.value or b"", str(int(time.time()))
        signature = self._keyed.copy()
        signature.update(f"{id}.{now}.".encode())
        signature.update(body)
        headers = self._fixed | {
            # What `select` gives may be a string or a number.
            "content-type": "application/xml" if b"<" in body[:256] else "text/plain",
            "webhook-id": id,
            "webhook-timestamp": now,
            "webhook-signature": "v1," + base64.b64encode(signature.digest()).decode(),
        }
        for name, value in record.headers:
            if name in self._passed_on:
                headers[name] = _header_value(value or b"")
            elif value and name.lower() == "content-type" and _MEDIA_TYPE.fullmatch(value):
                headers["content-type"] = value.decode().strip()
        return headers


def _header_value(value: bytes) -> str:
    """Percent-encodes all but printable ASCII. A list that is too long loses whole items."""
    plain = not value.translate(None, _PLAIN)
    text = value.decode() if plain else quote_from_bytes(value, _PLAIN)
    if len(text) > _VALUE_BYTES:
        text = text[:_VALUE_BYTES].rpartition(",")[0] or text[:_VALUE_BYTES]
    return text.strip()

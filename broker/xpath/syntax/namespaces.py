"""The check of a filter's namespaces."""

import re

from broker.errors import FilterError
from broker.xpath.syntax.tree import XML_NAMESPACE

_STARTS_NAME = (
    "A-Z_a-z\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufefe\uff00-\ufffd\U00010000-\U000effff"
)
_PREFIX = f"[{_STARTS_NAME}][-.0-9\xb7\u0300-\u036f\u203f\u2040{_STARTS_NAME}]*"


def _is_prefix(text: str) -> bool:
    # The pattern takes milliseconds to compile, and few prefixes need it.
    return (text.isascii() and text.isidentifier()) or bool(re.fullmatch(_PREFIX, text))


def check_binding(prefix: object, uri: object) -> None:
    if not isinstance(prefix, str) or not isinstance(uri, str):
        raise FilterError(
            f'namespaces must map strings to strings, with "" for no prefix: {prefix!r}: {uri!r}'
        )
    if prefix and not _is_prefix(prefix):
        meant = prefix.removeprefix("xmlns:").strip(": ")
        raise FilterError(
            f"{prefix!r} in namespaces is no prefix" + f": write {meant!r}" * _is_prefix(meant)
        )
    if prefix and not uri:
        raise FilterError(f"the prefix {prefix} is bound to an empty URI: leave the prefix out")
    if prefix == "xml" and uri != XML_NAMESPACE:
        raise FilterError(f"the prefix xml is always bound to {XML_NAMESPACE}")
    if not uri.isprintable():
        raise FilterError(f"the URI {uri!r} in namespaces has a character that is not printable")

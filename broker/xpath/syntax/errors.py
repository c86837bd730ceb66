"""The kernel's static errors as exceptions."""

import unicodedata

from broker.errors import FilterError


def filter_error(reason: bytes, position: int, stray: int) -> FilterError:
    """`stray` is a character that is out of place, or -1. The position is -1 if there is none."""
    text = reason.decode(errors="ignore")
    if stray >= 0 and not chr(stray).isprintable():
        name = unicodedata.name(chr(stray), "an invisible character").lower()
        text = f"U+{stray:04X} ({name}) cannot stand here: remove it, or type a plain space"
    return FilterError(text, position if position >= 0 else None)

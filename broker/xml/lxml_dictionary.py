"""Keeps lxml from remembering every name that it has ever read.

lxml stores names in a dictionary that lasts as long as its thread, so a stream of new names would
take ever more memory. Once a thread's has grown large, each parse gets a thread of its own.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from lxml import etree

T = TypeVar("T")

# About 4 MB, if the names are short. Their length cannot be asked, so it is bounded by the bytes
# of the messages that brought them.
_MOST_NAMES = 50_000
_MOST_BYTES = 64 << 20

_count_names: Callable[[], int] = etree.memory_debugger.dict_size


class _Remembered(threading.local):
    names = 0
    bytes = 0


_remembered = _Remembered()


def with_bounded_dictionary(parse: Callable[[], T], size: int) -> T:
    """Run a parse of `size` bytes, whose result holds nothing of lxml's."""
    if _remembered.names > _MOST_NAMES or _remembered.bytes > _MOST_BYTES:
        with ThreadPoolExecutor(1, "xpush-lxml") as thread:
            return thread.submit(parse).result()
    before = _count_names()
    try:
        return parse()
    finally:
        if (added := _count_names() - before) > 0:
            _remembered.names += added
            _remembered.bytes += size

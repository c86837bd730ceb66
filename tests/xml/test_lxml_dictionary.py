from concurrent.futures import ThreadPoolExecutor

import pytest
from lxml import etree

from broker import Matcher, MessageError


def names_left_by_new_ones():
    matcher = Matcher()
    matcher.add("found", "/a[b = 'é']")
    before = etree.memory_debugger.dict_size()
    for turn in range(100):
        names = "".join(f"<n{turn}-{number}/>" for number in range(1000))
        assert matcher.match(f"<!DOCTYPE a><a>{names}<b>é</b></a>".encode()) == ["found"]
        with pytest.raises(MessageError, match="line 1"):
            matcher.match(f"<a>{names.replace('n', 'm')}</b>".encode())
    return etree.memory_debugger.dict_size() - before


def test_lxml_keeps_only_so_many_names():
    with ThreadPoolExecutor(1) as thread:
        assert 10_000 < thread.submit(names_left_by_new_ones).result() < 53_000

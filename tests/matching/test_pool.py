"""All the matchers of a process keep their records in one pool."""

import os
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from broker import Limits, Matcher


def fill_and_empty(seed, steps=3000):
    pick, live = random.Random(seed), {}
    matcher = Matcher(limits=Limits(filter_bytes=1 << 20))
    for step in range(steps):
        if live and pick.random() < step / steps:
            name = pick.choice(list(live))
            assert matcher.match_batch([f"<r>{live.pop(name)}</r>".encode()]) == [[name]]
            matcher.remove(name)
        else:
            size = int(2 ** pick.uniform(0, 19.5 if step % 20 == 0 else 13))
            live[str(step)] = f"{step}:".ljust(size, pick.choice("abc"))
            matcher.add(str(step), f"/r[. = '{live[str(step)]}']")
    answers = matcher.match_batch(f"<r>{text}</r>".encode() for text in live.values())
    return answers == [[name] for name in live]


def test_records_of_every_size_stay_whole_while_threads_add_and_remove_them():
    with ThreadPoolExecutor(3) as threads:
        assert all(threads.map(fill_and_empty, range(3)))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_process_goes_on_with_its_parents_filters():
    matcher = Matcher()
    for number in range(30_000):
        matcher.add(str(number), f"/r[a = {number}]")
    if not (child := os.fork()):
        try:
            os._exit(not (fill_and_empty(1, 500) and matcher.match(b"<r><a>7</a></r>") == ["7"]))
        finally:
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0

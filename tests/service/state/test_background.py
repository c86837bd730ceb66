import threading

import pytest

from broker.service.state import background
from broker.service.state.background import Background


@pytest.fixture(autouse=True)
def endless_rests(monkeypatch):
    monkeypatch.setattr(background, "_SHORTEST_WORK_SECONDS", 0)
    monkeypatch.setattr(background, "_REST_FACTOR", 10**12)
    monkeypatch.setattr(background, "_LONGEST_REST_SECONDS", 3600)


def resting(rest):
    (thread := threading.Thread(target=rest, daemon=True)).start()
    thread.join(0.05)
    assert thread.is_alive()
    return thread


def test_work_rests_only_while_no_one_waits_for_it():
    work = Background()
    thread = resting(work.rests(3600))
    with work.hurried():
        thread.join()
        with work.hurried():
            pass
        work.rests(3600)()
    thread = resting(work.rests(3600))
    work.close()
    thread.join()


def test_work_past_its_time_goes_on_at_full_speed():
    (thread := threading.Thread(target=Background().rests(0), daemon=True)).start()
    thread.join(60)
    assert not thread.is_alive()

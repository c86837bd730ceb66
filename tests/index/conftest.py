import pytest

from broker.index import segments, volumes


@pytest.fixture
def small_volumes(monkeypatch):
    """A few dozen messages then make full volumes, small segments and a tail."""
    monkeypatch.setattr(volumes, "MOST_MESSAGES", 16)
    monkeypatch.setattr(segments, "TAIL_MESSAGES", 3)

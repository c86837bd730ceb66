import io
import json
import os
import sys
from typing import NamedTuple

import pytest

from api.cli import run
from tests.api.running import ADMIN_KEY, Running


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("XPUSH_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def start(tmp_path):
    started = []

    def start(**settings):
        started.append(Running(tmp_path / "data", **settings))
        return started[-1]

    yield start
    for each in started:
        each.stop()


@pytest.fixture
def server(start):
    return start()


@pytest.fixture
def guarded(start):
    return start(admin_key=ADMIN_KEY, input="xml.in,health.in")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def complaint(self, code=1):
        """The one line of a command that must have failed."""
        assert self.code == code, self
        [line] = self.err.splitlines()
        assert line.startswith("xpush: ")
        return line


@pytest.fixture
def xpush(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def xpush(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        return Outcome(run(list(map(str, arguments))), *capsys.readouterr())

    return xpush


@pytest.fixture
def remote(server, monkeypatch):
    monkeypatch.setenv("XPUSH_URL", server.url)
    return server

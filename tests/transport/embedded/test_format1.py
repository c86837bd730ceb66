"""A folder that release 0.1.0 wrote: see format1/write.py."""

import gzip
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from broker.service import Service
from broker.transport.embedded import EmbeddedLog
from broker.transport.embedded.check import check
from broker.transport.embedded.database import Database
from broker.transport.log import Damage
from tests.service.sites import counted, drained, numbered, records, route, values

# Upgrades one copy of a folder after another. Each is killed one call later than the last.
VICTIM = """
import os, shutil, sys
from pathlib import Path
from broker.transport.embedded.database import Database

def count(frame, event, function):
    global left
    step = event == "c_call" and function.__qualname__.startswith(
        ("Connection.execute", "Connection.close", "replace", "fsync", "unlink")
    )
    if step and frame.f_code.co_name != "chunk_rows" and (left := left - 1) < 0:
        os.kill(os.getpid(), 9)

for left in range(200):
    folder = shutil.copytree(sys.argv[1], Path(sys.argv[2], str(left)))
    if not (child := os.fork()):
        sys.setprofile(count)
        Database(folder)
        os._exit(0)
    if (status := os.waitpid(child, 0)[1]) != 9:
        sys.exit(bool(status))
sys.exit("the upgrade never ended")
"""


def released(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for packed in (Path(__file__).parent / "format1").glob("*.gz"):
        (folder / packed.stem).write_bytes(gzip.decompress(packed.read_bytes()))
    return folder


def contents(folder):
    with closing(Database(folder)) as database:
        return (
            database.identity,
            {name: database.read(name, 0, 100) for name in database.topics},
            database.positions,
            [database.read_journal(name, 0, 100) for name in ("subscriptions", "tallies")],
        )


async def test_all_that_was_stored_is_there_and_routing_goes_on(tmp_path):
    with closing(sqlite3.connect(released(tmp_path / "old") / "log.sqlite")) as old:
        (identity,) = old.execute("SELECT id FROM identity").fetchone()
        times = {each for (each,) in old.execute("SELECT timestamp FROM chunks")}
    folder = released(tmp_path / "new")
    report = check(folder)
    assert (report.format, report.faults) == (1, [])
    async with Service(log := EmbeddedLog(folder)) as service:
        assert log.identity == identity
        stored = await records(service, "xml.in")
        assert [(each.offset, each.key, list(each.headers)) for each in stored] == [
            (n, b"k%d" % n, [("h", b"\xff"), ("h", None)]) for n in range(10)
        ]
        assert {each.timestamp for each in stored} <= times
        assert await values(service, "big") == [b"x" * 70_000, None, b""]
        await drained(service)
        await route(service, numbered([10, 11]))
        assert await values(service, "even") == numbered(range(0, 12, 2))
        assert [each.offset for each in await records(service, "trimmed")] == [4, 5]
        await counted(service, 12)
        statistics = await service.statistics()
        assert (statistics.messages, statistics.subscriptions) == (12, 1)
    report = check(folder)
    assert (report.format, report.records, report.damaged, report.faults) == (2, 23, [], [])


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it forks")
def test_a_kill_at_any_step_of_the_upgrade_loses_nothing(tmp_path):
    expected = contents(released(tmp_path / "whole"))
    command = [sys.executable, "-c", VICTIM, released(tmp_path / "old"), tmp_path / "killed"]
    subprocess.run(command, check=True)
    folders = list((tmp_path / "killed").iterdir())
    assert len(folders) > 50
    for folder in folders:
        assert contents(folder) == expected


def test_a_chunk_that_was_already_damaged_is_reported_and_the_rest_is_kept(tmp_path):
    with closing(sqlite3.connect(released(tmp_path) / "log.sqlite")) as old, old:
        query = "SELECT id, records FROM chunks WHERE count = 4"
        id, data = old.execute(query).fetchone()
        old.execute("UPDATE chunks SET records = ? WHERE id = ?", (data[:-60] + bytes(60), id))
    page = contents(tmp_path)[1]["xml.in"]
    assert [each.value for each in page.records] == numbered(range(len(page.records)))
    assert len(page.records) >= 7
    assert page.damaged == [Damage("xml.in", 0, len(page.records), 10)]
    assert (tmp_path / "log.sqlite.damaged").exists()

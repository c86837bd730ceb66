"""Bytes of the file are changed. Nothing wrong is served, and only what they held is lost."""

import json
import os
import random
import shutil
from contextlib import closing

import pytest
from click.testing import CliRunner

from api.cli.check import check as check_command
from broker.transport.embedded import EmbeddedLog, Retention
from broker.transport.embedded.check import check
from broker.transport.embedded.database import Database
from broker.transport.embedded.schema import LIVE
from broker.transport.log import Damage, Message, Position, Unavailable
from tests.service.sites import drained, route, values

PAGE = 4096
ROUNDS = int(os.environ.get("DAMAGE_ROUNDS", 60))
ENTRIES = [(f"key{n}", b"value %d " % n * 20) for n in range(100)]


def message(number, size=1000):
    return b'<m n="%d">%s</m>' % (number, b"%07d " % number * (size // 8))


def fill(database):
    """Chunks of every shape: many to a page, many pages long, and with shared values."""
    stored = {"xml.in": [], "small": [], "a": [], "b": []}

    def write(**batches):
        batches = {name.replace("_", "."): batch for name, batch in batches.items()}
        database.write({name: list(map(Message, each)) for name, each in batches.items()}, {})
        for name, batch in batches.items():
            stored[name] += batch

    for first in range(0, 400, 100):
        write(xml_in=[message(first + n) for n in range(100)])
        for n in range(first, first + 15):
            write(small=[message(n, 600)])
        shared = [message(first, 9000), message(first + 1, 9000)]
        write(a=shared, b=[*shared, message(first)])
    database.append_to_journal("subscriptions", ENTRIES, 0)
    database.write({}, {(LIVE, "xml.in"): Position(7, "note")})
    return stored


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder that was closed, a copy made as by a crash, and what both hold."""
    closed, crashed = tmp_path_factory.mktemp("closed"), tmp_path_factory.mktemp("crashed")
    with closing(Database(closed)) as database:
        stored = fill(database)
        # Damage to the last commit of a write-ahead log cannot be told from a torn write.
        for _ in range(2):
            database.write({}, {("last", "xml.in"): Position(0)})
        shutil.copytree(closed, crashed, dirs_exist_ok=True)
    return {"log.sqlite": closed, "log.sqlite-wal": crashed}, stored


def overwrite(path, at, data):
    with path.open("r+b") as file:
        file.seek(at)
        file.write(data)


async def losses(folder, stored):
    """Reads everything, and writes to every topic. Returns how many records each has lost."""
    log, lost = EmbeddedLog(folder), {}
    try:
        await log.open()
        entries = [each[1:] async for some in log.subscriptions.read(0) for each in some]
        assert entries == ENTRIES
        await log.subscriptions.append(ENTRIES)
        assert [each[1:] async for some in log.subscriptions.read(0) for each in some] == ENTRIES
        assert list((await log.positions()).values()) == [Position(7, "note")]
        for name, expected in stored.items():
            assert await log.append(name, [Message(b"after")]) == [(0, len(expected))]
            page = await log.read(name, {0: 0}, 10_000)
            damaged = {n for each in page.damaged for n in range(each.start, each.end)}
            assert [(each.offset, each.value) for each in page.records] == [
                each for each in enumerate([*expected, b"after"]) if each[0] not in damaged
            ]
            assert sum(e.end - e.start for e in log.damage() if e.topic == name) == len(damaged)
            lost[name] = len(damaged)
        while await log.writing(lambda: log.database.trim(Retention(bytes=1), lambda _: False)):
            pass
    finally:
        await log.close()
    return lost


@pytest.mark.parametrize("file", ["log.sqlite", "log.sqlite-wal"])
@pytest.mark.slow
async def test_damage_anywhere_costs_only_the_records_that_it_touches(sound, tmp_path, file):
    folders, stored = sound
    rng, size = random.Random(file), (folders[file] / file).stat().st_size
    total = 0
    for round in range(ROUNDS if file == "log.sqlite" else ROUNDS // 10):
        folder = shutil.copytree(folders[file], tmp_path / str(round))
        # Not the first page, which has the schema, nor the write-ahead log's last commits.
        at = rng.randrange(PAGE, size - (512 if file == "log.sqlite" else 5 * PAGE))
        at, data = rng.choice(
            [
                (at, bytes(512)),
                (at - at % PAGE, bytes(512)),
                (at - at % PAGE, rng.randbytes(512)),
                (at, rng.randbytes(1)),
                (at - at % PAGE + rng.randrange(16), rng.randbytes(1)),
            ]
        )
        overwrite(folder / file, at, data)
        report = check(folder)
        lost = await losses(folder, stored)
        # In the write-ahead log, a page is lost whole if its number is.
        most = 3 if file == "log.sqlite" else 6
        assert max(lost.values()) <= most, (round, at, len(data))
        assert report.damaged or report.faults or not any(lost.values())
        total += sum(lost.values())
        shutil.rmtree(folder)
    assert total


async def test_each_page_of_the_structure_can_be_lost(sound, tmp_path):
    folders, stored = sound
    for page in range(1, 16):
        folder = shutil.copytree(folders["log.sqlite"], tmp_path / str(page))
        overwrite(folder / "log.sqlite", page * PAGE, bytes(PAGE))
        assert max((await losses(folder, stored)).values()) <= 5


async def test_a_write_ahead_log_with_a_damaged_header_keeps_its_commits(sound, tmp_path):
    folders, stored = sound
    shutil.copytree(folders["log.sqlite-wal"], tmp_path, dirs_exist_ok=True)
    overwrite(tmp_path / "log.sqlite-wal", 0, bytes(32))
    assert "write-ahead log" in check(tmp_path).faults[0]
    assert not any((await losses(tmp_path, stored)).values())


async def test_a_message_cannot_pass_for_a_record_when_the_file_is_searched(tmp_path):
    with closing(Database(tmp_path / "other")) as other:
        other.write({"a": [Message(b"forged")]}, {})
        (frame,) = other._writer.execute("SELECT data FROM chunks").fetchone()
    with closing(Database(tmp_path / "log")) as database:
        database.write({"a": [Message(b"genuine")], "b": [Message(frame)]}, {})
    path = tmp_path / "log" / "log.sqlite"
    overwrite(path, path.read_bytes().index(b"genuine"), b"G")
    with closing(Database(tmp_path / "log", repair=True)) as database:
        assert database.read("a", 0, 10)[::3] == ([], [Damage("a", 0, 0, 1)])


async def test_routing_passes_over_damaged_input_and_says_so(embedded, caplog):
    service = await embedded.start()
    await service.subscriptions.create(embedded.subscription("s"))
    await service.stop()
    async with embedded.opened() as log:
        await log.append(embedded.input, [Message(message(n)) for n in range(300)])
    path = embedded.folder / "log" / "log.sqlite"
    for number in (100, 299):
        overwrite(path, path.read_bytes().index(b"%07d " % number * 2), b"9")
    service = await embedded.start(log := embedded.log())
    await drained(service)
    await route(service, [message(300)])
    expected = [message(n) for n in range(301) if n not in (100, 299)]
    assert await values(service, embedded.out) == expected
    assert [each[2:] for each in log.damage()] == [(100, 101), (299, 300)]
    assert f"records 100 to 100 of the topic {embedded.input} are damaged" in caplog.text
    assert service.trouble() is None


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (lambda path: os.truncate(path, 0), "is empty"),
        (lambda path: path.unlink(), "is missing"),
        (lambda path: os.truncate(path, 3 * PAGE), "damaged"),
        (lambda path: overwrite(path, 0, bytes(512)), "damaged"),
        (lambda path: overwrite(path, 100, bytes(512)), "damaged"),
    ],
)
async def test_a_log_that_is_past_repair_is_refused_each_time(sound, tmp_path, harm, reason):
    shutil.copytree(sound[0]["log.sqlite"], tmp_path, dirs_exist_ok=True)
    harm(tmp_path / "log.sqlite")
    for _ in range(2):
        with pytest.raises(Unavailable, match=reason):
            await losses(tmp_path, {})


def test_the_command_reports_damage_and_repairs_on_request(sound, tmp_path):
    def command(*arguments):
        result = CliRunner().invoke(check_command, list(map(str, arguments)))
        return result.exit_code, result.stdout

    assert command(tmp_path)[0] == 1
    assert list(tmp_path.iterdir()) == []
    shutil.copytree(sound[0]["log.sqlite"], tmp_path, dirs_exist_ok=True)
    assert command(tmp_path) == (0, "480 intact records in 4 topics, 0 damaged\n")
    path = tmp_path / "log.sqlite"
    overwrite(path, path.read_bytes().index(b"0000250 " * 2), b"9")
    code, text = command(tmp_path)
    assert (code, text.splitlines()[0]) == (1, "damaged: record 250 of xml.in")
    overwrite(path, PAGE, bytes(512))
    before = path.read_bytes()
    assert json.loads(command(tmp_path, "--json")[1])["faults"]
    assert path.read_bytes() == before
    command(tmp_path, "--repair")
    report = json.loads(command(tmp_path, "--json")[1])
    assert (report["records"], report["faults"]) == (479, [])

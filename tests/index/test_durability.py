"""What an index makes of a crash, a full disk, damage, and a folder that is not its to use."""

import errno
import json
import os
import random
import shutil
import subprocess
import sys
import time

import pytest

from broker import Index, IndexFormatError, IndexInUseError
from broker.index import segments

pytestmark = pytest.mark.usefixtures("small_volumes")

WRITER = """
import itertools, os, sys
from broker import Index
from broker.index import segments, volumes
volumes.MOST_MESSAGES, segments.TAIL_MESSAGES = 16, 3
index = Index(sys.argv[1])
n = int(index.ids()[-1]) + 1 if len(index) else 0
for size in itertools.cycle([1, 1, 5, 1, 23]):
    index.add_batch((str(k), b"<m><n>%d</n><r>%d</r></m>" % (k, k % 7)) for k in range(n, n + size))
    n += size
    os.write(1, b"%d\\n" % n)
    if len(index) > 150:
        index.drop_oldest(len(index) - 100)
"""


def message(n):
    return b"<m><n>%d</n><r>%d</r></m>" % (n, n % 7)


def fill(index, numbers):
    for n in numbers:
        index.add(str(n), message(n))


def check(index, numbers):
    assert index.ids() == list(map(str, numbers))
    assert index.query("/m[r = 3 and n >= 0]", plan="index") == [
        str(n) for n in numbers if n % 7 == 3
    ]
    assert index.query("/m", plan="scan") == index.ids()


@pytest.fixture
def folder(tmp_path):
    with Index(tmp_path / "index") as index:
        fill(index, range(40))
    return tmp_path / "index"


@pytest.fixture
def crashed(folder):
    """The folder as a process leaves it that adds three more and is killed."""
    with Index(folder) as index:
        fill(index, range(40, 43))
        return shutil.copytree(folder, folder.with_name("crashed"))


def test_sigkill_loses_nothing_that_was_added(tmp_path):
    pick = random.Random(1)
    for _ in range(8):
        command = [sys.executable, "-c", WRITER, tmp_path]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
            first_line = writer.stdout.readline()
            time.sleep(pick.random() / 10)
            writer.kill()
            added = int((first_line + writer.stdout.read()).split()[-1])
        with Index(tmp_path) as index:
            first, stop = int(index.ids()[0]), int(index.ids()[-1]) + 1
            assert stop >= added
            assert stop - first >= min(stop, 100)
            check(index, range(first, stop))


@pytest.mark.parametrize("suffix", ["ids", "messages"])
def test_a_write_cut_short_at_any_byte_leaves_the_messages_before_it(crashed, suffix):
    name = f"000000000032.{suffix}"
    size, each = (crashed / name).stat().st_size, 18 if suffix == "ids" else len(message(40))
    for cut in range(1, 2 * each + 1):
        copy = shutil.copytree(crashed, crashed.with_name(str(cut)))
        os.truncate(copy / name, size - cut)
        with Index(copy) as index:
            check(index, range(42 if cut <= each else 41))
            fill(index, range(41, 45))
            check(index, range(45))


def test_bytes_that_a_power_cut_kept_from_the_disk_are_noticed(crashed):
    path = crashed / "000000000032.messages"
    path.write_bytes(path.read_bytes().replace(message(41), bytes(len(message(41)))))
    with Index(crashed) as index:
        check(index, range(41))
        index.add_batch([("x", b"<x/>"), ("y", b"<y/>")])
        assert index.query("/y", plan="index") == ["y"]


def spoil(path, how, pick):
    data = bytearray(path.read_bytes())
    if how == "delete":
        path.unlink()
    elif how == "flip":
        data[pick.randrange(len(data))] ^= 1 << pick.randrange(8)
        path.write_bytes(data)
    else:
        kept = {"empty": b"", "cut": data[: len(data) // 2], "noise": pick.randbytes(len(data))}
        path.write_bytes(kept[how])


DAMAGE = ["delete", "empty", "cut", "noise", *["flip"] * 4]


@pytest.mark.parametrize(("seed", "how"), list(enumerate(DAMAGE)))
def test_damaged_postings_are_built_again(folder, seed, how):
    before = {path: path.read_bytes() for path in folder.glob("0000000000[01]*.postings")}
    for path in folder.glob("*.postings"):
        spoil(path, how, random.Random(seed))
    with Index(folder) as index:
        check(index, range(40))
        found = index.query("//* = 17 or . = 173", plan="index")
        assert (found, found.plan) == (["17"], "index")
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(("seed", "how"), list(enumerate(DAMAGE)))
@pytest.mark.parametrize("name", ["index.json", "000000000016.ids", "000000000032.messages"])
def test_other_damage_is_refused_and_nothing_deleted(folder, name, seed, how):
    spoil(folder / name, how, random.Random(seed))
    before = set(folder.iterdir())
    with pytest.raises(IndexFormatError, match=r"damaged|newer"), Index(folder) as index:
        index.query("/m")
    assert set(folder.iterdir()) == before


def test_postings_that_go_while_open_are_built_again(folder):
    with Index(folder) as index:
        for path in folder.glob("*.postings"):
            path.unlink()
        check(index, range(40))


def test_postings_of_another_layout_are_built_again(folder, monkeypatch, caplog):
    monkeypatch.setattr(segments, "LAYOUT", segments.LAYOUT + 1)
    with Index(folder) as index:
        check(index, range(40))
    assert "built again" in caplog.text


def test_a_newer_format_is_refused_untouched(folder):
    (folder / "index.json").write_text(json.dumps({"format": 3}))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    for _ in range(2):
        with pytest.raises(IndexFormatError, match="format 3, newer than this version's 2"):
            Index(folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_one_index_has_a_folder_at_a_time(folder):
    with Index(folder), pytest.raises(IndexInUseError, match="already open"):
        Index(folder)
    check(Index(folder), range(40))
    Index(folder).close()


@pytest.mark.parametrize("writes", range(6))
def test_a_full_disk_leaves_the_index_as_it_was(folder, monkeypatch, writes):
    allowed, pwrite = iter(range(writes)), os.pwrite

    def filling(descriptor, data, offset):
        if next(allowed, None) is None:
            pwrite(descriptor, data[:-1], offset)
            raise OSError(errno.ENOSPC, "No space left on device")
        return pwrite(descriptor, data, offset)

    with Index(folder) as index:
        with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
            patch.setattr(os, "pwrite", filling)
            index.add_batch((str(n), message(n)) for n in range(100, 130))
        check(index, range(40))
        with Index(shutil.copytree(folder, folder.with_name("copy"))) as copy:
            check(copy, range(40))
        fill(index, range(40, 50))
    with Index(folder) as index:
        check(index, range(50))


def test_messages_whose_postings_cannot_be_written_are_scanned(folder, caplog):
    (folder / "postings.draft").mkdir()
    with Index(folder) as index:
        fill(index, range(40, 70))
        check(index, range(70))
        assert "could not be written" in caplog.text
        (folder / "postings.draft").rmdir()
        fill(index, range(70, 80))
        assert index.query("/m[n = 50]", plan="index").candidates == 1


def test_dropping_frees_the_disk_and_spares_other_files(folder):
    (folder / "notes.messages").write_text("mine")
    with Index(folder) as index:
        index.drop_oldest(20)
        assert not list(folder.glob("000000000000*"))
        check(index, range(20, 40))
        index.drop_oldest(99)
    with Index(folder) as index:
        check(index, [])
    assert {path.name for path in folder.iterdir()} == {"index.json", "notes.messages"}

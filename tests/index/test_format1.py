"""An index that release 0.1.0 wrote opens whole, and takes records of the newer format."""

import json
import tarfile
from pathlib import Path

from broker import Index

ARCHIVE = Path(__file__).parent / "format1/index.tar.gz"


def test_it_gives_the_corrected_numbers_before_and_after_its_format_is_raised(tmp_path):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    folder = tmp_path / "index"

    def check(index):
        assert index.query("/pay[@n]") == [f"m{number}" for number in range(50)]
        for number in range(50):
            assert index.query(f"/pay[v = 1{number:02}00000]") == [f"m{number}"]

    assert json.loads((folder / "index.json").read_text())["format"] == 1
    with Index(folder) as index:
        check(index)
        index.add("keyed", b"<pay/>", key=b"k")
    assert json.loads((folder / "index.json").read_text())["format"] == 2
    with Index(folder) as index:
        check(index)
        assert index.query("xpush:key() = 'k'") == ["keyed"]

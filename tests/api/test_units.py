from datetime import UTC, datetime, timedelta

import pytest

from api.units import parse_duration, parse_size, parse_time


def test_sizes_and_durations():
    sizes = ["4096", "500kB", " 16 MiB", "16m", "1.5GiB"]
    assert list(map(parse_size, sizes)) == [4096, 500_000, 16 << 20, 16 << 20, 3 << 29]
    assert list(map(parse_duration, ["0.5", "90s", "15m", "7D"])) == [0.5, 90, 900, 604_800]


def test_times_are_in_utc_unless_they_say_otherwise():
    noon = datetime(2026, 3, 1, 12, tzinfo=UTC)
    assert parse_time("2026-03-01 12:00") == parse_time("2026-03-01T14:00+02:00") == noon
    assert round((datetime.now(UTC) - parse_time("2d")) / timedelta(hours=1)) == 48


@pytest.mark.parametrize("parse", [parse_size, parse_duration, parse_time])
@pytest.mark.parametrize("text", ["", "-1", "1,5", "01/02/2026", "9" * 400 + "d", "soon"])
def test_what_is_unclear_is_refused_with_an_example(parse, text):
    with pytest.raises(ValueError, match="such as"):
        parse(text)

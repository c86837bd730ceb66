import math
import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from broker.xpath.functions.values import READINGS, number_of, string_of


def test_numbers_are_read_as_the_nearest_double():
    pick = random.Random(1)
    for _ in range(3000):
        whole, fraction = (
            "".join(pick.choices("00123456789", k=pick.randint(0, 24))) for _ in "ab"
        )
        text = (
            f"{pick.choice(['', '-', ' '])}{whole}1.{fraction}{pick.choice(['', '', 'e7', 'E-30'])}"
        )
        assert number_of(text) == float(text), text


@pytest.mark.parametrize(
    "text", ["", " ", "-", ".", "+1", "1,5", "1 2", "12E", "1e+", "0x1", "Infinity", "NaN", "١"]
)
def test_what_is_no_number(text):
    assert math.isnan(number_of(text))


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (-0.0, "0"),
        (12345678901234.0, "12345678901234"),
        (1e21, "1000000000000000000000"),
        (1e-7, "0.0000001"),
        (-2.5, "-2.5"),
        (0.1 + 0.2, "0.3"),
        (math.inf, "Infinity"),
        (-math.inf, "-Infinity"),
        (math.nan, "NaN"),
    ],
)
def test_numbers_are_written_without_an_exponent(number, text):
    assert string_of(number) == text


def test_dates_agree_with_the_standard_library():
    pick = random.Random(1)
    for _ in range(2000):
        zone = timezone(timedelta(minutes=pick.randint(-840, 840)))
        moment = datetime(2, 1, 1, tzinfo=zone) + timedelta(seconds=pick.randrange(3 * 10**11))
        assert number_of(moment.isoformat(), READINGS["xs:dateTime"]) == moment.timestamp()
        midnight = datetime(moment.year, moment.month, moment.day, tzinfo=UTC)
        assert number_of(moment.date().isoformat(), READINGS["xs:date"]) == midnight.timestamp()


@pytest.mark.parametrize(
    "text",
    [
        *("2031-02-29", "2031-04-31", "2031-13-01", "2031-00-10", "31-05-02", "2031-5-2", "2031"),
        *("2031-05-02T25:00:00", "2031-05-02T24:00:01", "2031-05-02T10:00", "2031-05-02 10:00:00"),
        *("2031-05-02+15:00", "2031-05-02T10:00:00+0200", "2031-05-02T10:00:00.", "2031-05-02Zx"),
    ],
)
def test_what_is_no_date(text):
    assert math.isnan(number_of(text, READINGS["moment"]))

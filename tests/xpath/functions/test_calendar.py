"""Dates and durations, held to Python's."""

import random
from datetime import UTC, datetime, timedelta, timezone

from tests.xpath.functions.evaluation import evaluate_rows


def moment(pick):
    zone = timezone(timedelta(minutes=pick.randint(-840, 840)))
    return datetime(2, 1, 1, tzinfo=zone) + timedelta(
        seconds=pick.randrange(9990 * 365 * 86400), milliseconds=pick.randrange(1000)
    )


def test_arithmetic_zones_and_weeks():
    pick = random.Random(1)
    pairs = [(moment(pick), moment(pick)) for _ in range(2000)]
    expression = """
        let $a := xs:dateTime(v[1]), $b := xs:dateTime(v[2]) return string-join((
            $a + ($b - $a),
            adjust-dateTime-to-timezone($a),
            ($b - $a) div xs:dayTimeDuration('PT0.001S'),
            $a lt $b,
            format-dateTime($a, '[d001] [W01] [F1] [h01]')
        ), ' ')"""
    results = evaluate_rows(expression, [(a.isoformat(), b.isoformat()) for a, b in pairs])
    for (a, b), result in zip(pairs, results, strict=True):
        moved, in_utc, milliseconds, is_earlier, formatted = result.split(" ", 4)
        assert datetime.fromisoformat(moved).isoformat() == b.astimezone(a.tzinfo).isoformat()
        assert datetime.fromisoformat(in_utc).isoformat() == a.astimezone(UTC).isoformat()
        assert int(milliseconds) == (b - a) // timedelta(milliseconds=1)
        assert is_earlier == str(a < b).lower()
        assert formatted == a.strftime("%j %V %u %I")

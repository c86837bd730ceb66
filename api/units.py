"""Sizes, durations and times, as people write them."""

import re
from datetime import UTC, datetime, timedelta

_BYTES = {
    "": 1,
    "b": 1,
    **{f"{letter}b": 1000**power for power, letter in enumerate("kmgt", 1)},
    **{f"{letter}{i}": 1024**power for power, letter in enumerate("kmgt", 1) for i in ("", "ib")},
}
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}


def _quantity(text: str, units: dict[str, int], expected: str) -> float:
    found = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) *([a-z]*)", text.strip().lower())
    if found is None or found[2] not in units:
        raise ValueError(f"{text!r} is not {expected}")
    return float(found[1]) * units[found[2]]


def parse_size(text: str) -> int:
    return round(_quantity(text, _BYTES, "a size, such as 4096, 500kB or 16MiB"))


def parse_duration(text: str) -> float:
    return _quantity(text, _SECONDS, "a duration, such as 90s, 15m, 12h or 7d")


def parse_time(text: str) -> datetime:
    """An ISO 8601 time, in UTC unless it has a zone, or a duration with its unit: that long ago."""
    try:
        if text[-1:].lower() in set("smhdw"):
            return datetime.now(UTC) - timedelta(seconds=parse_duration(text))
        return with_zone(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text!r} is not a time, such as 2026-03-01T09:30Z, or an age, such as 15m or 2d"
        ) from None


def with_zone(time: datetime) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def format_size(size: int) -> str:
    unit = next(unit for unit in ("GiB", "MiB", "KiB", "") if size % _BYTES[unit.lower()] == 0)
    return f"{size // _BYTES[unit.lower()]}{unit}"


def format_duration(seconds: float) -> str:
    unit = next((unit for unit in "dhm" if seconds % _SECONDS[unit] == 0), "s")
    return f"{seconds / _SECONDS[unit]:g}{unit}"

"""What commands print: tables for people, JSON for scripts, progress, and one-line complaints.

Results go to standard output and all else to standard error. Control characters in users' text
never reach a terminal.
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

FAILED = 1
USAGE = 2
NO_MATCH = 3
# As a shell reports SIGINT and SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141

_CONTROLS = [*range(0x20), *range(0x7F, 0xA0), *range(0x202A, 0x202F), *range(0x2066, 0x206A)]
_IN_A_LINE = {code: repr(chr(code))[1:-1] for code in _CONTROLS}
_IN_A_TEXT = {code: shown for code, shown in _IN_A_LINE.items() if chr(code) not in "\n\t"}
# A longer cell pushes its own row to the right, and leaves the others as they are.
_COLUMN_WIDTH = 48
# Work that is over sooner shows no bar.
_BAR_DELAY_SECONDS = 0.5


def one_line(text: object) -> str:
    return str(text).translate(_IN_A_LINE)


def for_terminal(text: str) -> str:
    return text.replace("\r\n", "\n").translate(_IN_A_TEXT)


def show(text: str) -> None:
    """Piped on, the text is exact."""
    print(for_terminal(text) if sys.stdout.isatty() else text)


def show_json(value: object) -> None:
    print(json.dumps(value))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [["-" if cell is None else one_line(cell) for cell in row] for row in (headings, *rows)]
    widths = [min(max(map(len, column)), _COLUMN_WIDTH) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def note(text: str) -> None:
    clear_bar = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(clear_bar + one_line(text), file=sys.stderr)


def complain(reason: str) -> None:
    note(f"xpush: {reason}")


def warn(warnings: Iterable[str], subject: str = "") -> None:
    for warning in warnings:
        note(f"warning: {subject}: {warning}" if subject else f"warning: {warning}")


def reason_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        reason = error.strerror.lower()
        return f"{error.filename}: {reason}" if error.filename else reason
    return str(error)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def short_time(time: str | None) -> str | None:
    """For a time in a reply, which is in UTC."""
    return time and f"{time[:19]}Z"


@contextmanager
def progress(
    total: int | None, unit: str, *, shown: bool = True
) -> Iterator[Callable[[int], object]]:
    """Yields a function that moves the bar on. There is a bar only at a terminal."""
    if not (shown and sys.stderr.isatty()):
        yield lambda amount: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total, unit=unit, unit_scale=True, delay=_BAR_DELAY_SECONDS, leave=False
    ) as bar:
        yield bar.update

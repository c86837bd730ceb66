"""The server's log on standard error: a JSON object a line, or plain lines at a terminal."""

import json
import logging
import math
import sys
from datetime import UTC, datetime

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message", "taskName"}
_REPEAT_SECONDS = 10
_REMEMBERED_LINES = 1000


def _extras(record: logging.LogRecord) -> dict[str, object]:
    return {name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS}


class JsonFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            **_extras(record),
            "logger": record.name,
            "pid": record.process,
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class TextFormat(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        # A value may be a caller's text: quoted, it can neither forge a line nor steer a terminal.
        fields = "".join(
            f" {name}={json.dumps(value, default=str)}" for name, value in _extras(record).items()
        )
        time = self.formatTime(record, "%H:%M:%S")
        return f"{time} {record.levelname.lower():7} {record.getMessage()}{fields}"


class Repeats(logging.Filter):
    """Lets the same line through once in ten seconds, with the count of those left out."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: dict[object, tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        cause = record.exc_info[0] if record.exc_info else None
        key = record.getMessage().partition("\n")[0], cause
        written, left_out = self._seen.get(key, (-math.inf, 0))
        if 0 <= record.created - written < _REPEAT_SECONDS:
            self._seen[key] = written, left_out + 1
            return False
        if len(self._seen) >= _REMEMBERED_LINES:
            self._seen.clear()
        self._seen[key] = record.created, 0
        if left_out:
            record.repeated = left_out
        return True


def configure_logs(level: str, style: str) -> None:
    as_text = style == "text" or (style == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(TextFormat() if as_text else JsonFormat())
    # Libraries stay at warnings whatever the level: below that, aiokafka prints whole requests,
    # passwords among them. It also reports each retry of a fault that the transport reports once.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("aiokafka").setLevel("WARNING" if level == "debug" else "CRITICAL")
    # These write a line for each bad connection, and a client can open any number.
    for library in ("asyncio", "uvicorn.error"):
        logging.getLogger(library).addFilter(Repeats())
    for package in ("api", "broker"):
        logging.getLogger(package).setLevel(level.upper())
    logging.captureWarnings(True)

"""The server's log on standard error: a JSON object a line, or plain lines at a terminal."""

import json
import logging
import sys
from datetime import UTC, datetime

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message", "taskName"}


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


def configure_logs(level: str, style: str) -> None:
    as_text = style == "text" or (style == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(TextFormat() if as_text else JsonFormat())
    # Libraries stay at warnings whatever the level: below that, aiokafka prints whole requests,
    # passwords among them. It also reports each retry of a fault that the transport reports once.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("aiokafka").setLevel("WARNING" if level == "debug" else "CRITICAL")
    for package in ("api", "broker"):
        logging.getLogger(package).setLevel(level.upper())
    logging.captureWarnings(True)

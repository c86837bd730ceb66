"""What the server writes to standard error."""

from typing import ClassVar, Literal

from pydantic import field_validator

from api.settings.base import Area


class LogSettings(Area):
    heading: ClassVar[str] = "Logs"

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """At debug, every request is logged."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """Auto is text at a terminal, and otherwise JSON."""

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _log_words_in_any_case(cls, word: str) -> str:
        return word.lower()

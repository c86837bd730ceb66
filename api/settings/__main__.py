"""`python -m api.settings docs/settings.md` rewrites that page's tables from the settings."""

import re
import sys
from pathlib import Path

from api.settings import AREAS
from api.settings.base import Setting, variable_of

MARK = "<!-- `python -m api.settings docs/settings.md` writes the rest of this page. -->\n"
_CODE = re.compile(r"(?<![`\w])(XPUSH_[A-Z_]+|--[a-z][a-z-]+)")


def _row(setting: Setting) -> str:
    meaning = _CODE.sub(r"`\1`", setting.description).replace("|", r"\|")
    if setting.is_secret:
        meaning = f"Secret. {meaning}"
    if setting.choices:
        meaning += " One of " + ", ".join(f"`{word}`" for word in setting.choices) + "."
    default = setting.default and f"`{setting.default}` "
    return f"| `{variable_of(setting.name)}` | {default}| {meaning} |\n"


def tables() -> str:
    return "".join(
        f"\n## {area.heading}\n\n| Variable | Default | Meaning |\n| --- | --- | --- |\n"
        + "".join(map(_row, area.declared()))
        for area in AREAS
    )


if __name__ == "__main__":
    page = Path(sys.argv[1])
    page.write_text(page.read_text("utf-8").partition(MARK)[0] + MARK + tables(), "utf-8")

"""Finds the extension modules, and reads the `build:` comments at the top of their sources.

Each .pyx file is a module. The comments are:

    # build: sources broker/xpath/**/*.cpp    C++ files to link into the module; may be repeated
    # build: cold                             this module's speed does not matter
    // build: cold                            the same, in a C++ file
"""

import re
from dataclasses import dataclass
from pathlib import Path

from buildsystem.steps import BuildError

PACKAGE = Path("broker")


@dataclass(frozen=True)
class Module:
    source: Path
    cpp_files: tuple[Path, ...]

    @property
    def name(self) -> str:
        return ".".join(self.source.with_suffix("").parts)


def find_modules() -> list[Module]:
    return [Module(source, linked_files(source)) for source in sorted(PACKAGE.rglob("*.pyx"))]


def linked_files(source: Path) -> tuple[Path, ...]:
    found: set[Path] = set()
    for pattern in build_comments(source).get("sources", []):
        found.update(Path().glob(pattern))
    return tuple(sorted(found))


def is_cold(source: Path) -> bool:
    return "cold" in build_comments(source)


def build_comments(source: Path) -> dict[str, list[str]]:
    """The arguments of each `build:` comment in a file, by the comment's first word."""
    comments: dict[str, list[str]] = {}
    text = source.read_text(encoding="utf-8")
    for word, arguments in re.findall(r"^(?:#|//) build: (\S+)(.*)", text, re.MULTILINE):
        if word not in ("sources", "cold"):
            raise BuildError(f"{source}: `build: {word}` is neither `sources` nor `cold`.")
        comments.setdefault(word, []).extend(arguments.split())
    return comments

"""The regular expressions of matches(), run by RE2 in linear time."""

import re
import time
from functools import lru_cache
from typing import NamedTuple

import re2

_PIECE = re.compile(r"\\[pP]\{[^}]*\}|\\.|\[:\^?[a-z]+:\]|-\[|.", re.DOTALL)
# XPath's classes cover all of Unicode where RE2's stop at ASCII, and RE2 lacks \i and \c.
_CLASSES = {r"\d": r"\p{Nd}", r"\w": r"\pL\pM\pN_", r"\i": r"\pL_:", r"\c": r"\pL\pM\pN_:.\-"}
# Alternatives, inline flags, escapes that run on into letters, and brackets that are mere text.
_DOUBTFUL = re.compile(r"\||\(\?|\\[0-9xQ]|\\[pP](?!\{)|\[\^?\]|\\-\[|\{(?![0-9,]+\})")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_PLAIN = frozenset([*" -_:/@#,=", "\\.", "\\-", "\\ "])
# RE2 cannot be interrupted, so a longer text is approached through prefixes of growing length.
_FIRST_PREFIX = 2048
_GROWTH = 8


class Pattern(NamedTuple):
    source: bytes
    compiled: re2._Regexp
    required: str  # Text that is part of every match.

    def search(self, text: bytes, seconds: float) -> bool | None:
        """Whether the pattern occurs in `text`, or None if that would take too long to find."""
        size = _FIRST_PREFIX
        while size * 2 < len(text):
            start = time.thread_time()
            self.compiled.search(text[:size])
            taken = time.thread_time() - start
            # The first run mostly measures RE2 building its automaton, and is no guide.
            pace = _GROWTH if size == _FIRST_PREFIX else min(_GROWTH, len(text) / size)
            if taken * pace > seconds:
                return None
            size *= _GROWTH
        return self.compiled.search(text) is not None


@lru_cache(maxsize=256)
def compile_pattern(pattern: str, flags: str = "") -> Pattern:
    """Raises ValueError with the reason."""
    if unknown := set(flags) - set("smixq"):
        raise ValueError(f"matches() has the flags s, m, i, x and q, but not {min(unknown)!r}")
    modes = "".join(sorted(set(flags) & set("smi")))
    body = re2.escape(pattern) if "q" in flags else _translate(pattern, "x" in flags)
    source = (f"(?{modes}){body}" if modes else body).encode()
    options = re2.Options()
    options.log_errors = False
    options.never_capture = True
    try:
        return Pattern(
            source, re2.compile(source, options), "" if "i" in flags else _required(body)
        )
    except re2.error as error:
        reason = error.args[0].decode(errors="replace")
        raise ValueError(
            f"the pattern of matches() is refused: {reason[:100]} "
            "(patterns run in linear time, so there are no back-references or look-arounds)"
        ) from None


def _required(body: str) -> str:
    """The longest run of plain characters outside all brackets; none if anything is in doubt."""
    if _DOUBTFUL.search(body):
        return ""
    runs = [""]
    closers: list[str] = []
    for piece in _PIECE.findall(body.replace("-[", "\\-[")):
        if closers and piece == closers[-1]:
            closers.pop()
        elif piece in _CLOSERS and closers[-1:] in ([], [")"]):
            closers.append(_CLOSERS[piece])
        if piece in ("*", "?", "{"):
            runs[-1] = runs[-1][:-1]
        if not closers and (piece.isalnum() or piece in _PLAIN):
            runs[-1] += piece[-1]
        else:
            runs.append("")
    return max(runs, key=len)


def _translate(pattern: str, drop_spaces: bool) -> str:
    pieces = []
    in_class = False
    for piece in _PIECE.findall(pattern):
        if in_class:
            if piece == "-[":
                raise ValueError("matches() has no class subtraction: list the characters instead")
            in_class = piece != "]"
            pieces.append(_CLASSES.get(piece, piece))
        elif piece.lower() in _CLASSES:
            pieces.append(f"[{'^' * piece.isupper()}{_CLASSES[piece.lower()]}]")
        elif not (drop_spaces and piece in " \t\r\n"):
            in_class = piece in ("[", "-[")
            pieces.append(piece)
    return "".join(pieces)

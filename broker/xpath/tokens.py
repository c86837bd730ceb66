"""The tokens of an expression, and what to say about one that is out of place."""

import re
import unicodedata
from itertools import islice

END = ""

_NAME_START = (
    "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0370-\u037d\u037f-\u1fff\u200c\u200d\u2070-\u218f"
    "\u2c00-\u2fef\u3001-\ud7ff\uf900-\ufdcf\ufdf0-\ufefe\uff00-\ufffd\U00010000-\U000effff"
)
_NAME = f"[{_NAME_START}][-.0-9\xb7\u0300-\u036f\u203f\u2040{_NAME_START}]*"
_TOKEN = re.compile(
    rf"""{_NAME}(?::(?:{_NAME}|\*))? | //? | '[^']*' | "[^"]*"
    | (?:[0-9]+\.?[0-9]* | \.[0-9]+)(?:[eE][-+]?[0-9]+)?
    | \*:{_NAME} | :: | \.\. | [<>!=]= | <> | && | \|\| | &[a-z]+; | \${_NAME} | [^ \t\r\n]""",
    re.VERBOSE,
)
is_name_test = re.compile(rf"\*|\*:{_NAME}|{_NAME}(?::(?:{_NAME}|\*))?").fullmatch
is_prefix = re.compile(_NAME).fullmatch

_MISSPELLINGS = {
    "=": "== eq",
    "!=": "<> ne ≠",
    "<": "lt &lt;",
    "<=": "le ≤",
    ">": "gt &gt;",
    ">=": "ge ≥",
    "and": "&& & &amp; AND And",
    "or": "|| OR Or",
    "not(...)": "!",
    "a plain quote": "&quot; &apos;",
    "/": "\\",
    "-": "− –",
    "mod": "%",
    "|": "union",
    "= ('a', 'b')": "in IN",
    "contains(...) or matches(...)": "like LIKE",
}
_SPELLINGS = {wrong: right for right, wrongs in _MISSPELLINGS.items() for wrong in wrongs.split()}
_LATER_XPATH = {"then", "to", "idiv", "is", "except", "intersect", "instance", "cast", "castable"}


def tokenize(text: str) -> list[str]:
    """Two END tokens follow the last, so that a parser can always look one ahead."""
    tokens = _TOKEN.findall(text)
    tokens += END, END
    return tokens


def position(text: str, at: int) -> int:
    """The character offset of the token with index `at`."""
    token = next(islice(_TOKEN.finditer(text), at, None), None)
    return len(text) if token is None else token.start()


def complaint(token: str, expected: str) -> str:
    """Say why `token` cannot stand where `expected` should, with the mend if there is one."""
    if token == END:
        return f"the expression ends where {expected} should follow"
    if token in ("'", '"'):
        return f"this quote is never closed: add the second {token}"
    if token in "‘’‚‛“”„‟«»`´′″＇＂":
        return f"{token} is a curly or slanted quote: write a straight one, ' or \""
    if token[0] == "$":
        return f"{token} is a variable, and a filter has none: write its value in its place"
    if token in _SPELLINGS:
        return f"XPath has no {token}: write {_SPELLINGS[token]}"
    if token in _LATER_XPATH:
        return f"{token} belongs to XPath 2.0, and filters are XPath 1.0"
    if token == "{":
        return "XPath has no {uri}name: write prefix:name, and bind the prefix in namespaces"
    if len(token) == 1 and not token.isprintable():
        name = unicodedata.name(token, "an invisible character").lower()
        return f"U+{ord(token):04X} ({name}) cannot stand here: remove it, or type a plain space"
    return f"expected {expected}, not {token[:40]}"

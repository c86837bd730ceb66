"""What to say about a token that is out of place."""

import unicodedata

from broker.xpath.syntax.tokens import END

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

"""HTML's named entities, which feeds use without declaring them."""

import re
from collections.abc import Callable, Container
from html.entities import html5

# A reference, or markup inside which an & is only text. Unfinished markup runs to the end, which
# keeps the search linear.
_REFERENCE = re.compile(
    rb"<(?:!\[CDATA\[.*?(?:\]\]>|\Z)|!--.*?(?:-->|\Z)|\?.*?(?:\?>|\Z))"
    rb"|&(?!(?:amp|lt|gt|quot|apos);)([A-Za-z][A-Za-z0-9]{1,31});",
    re.DOTALL,
)
# Inside an entity's value, a character reference to one of these would become markup.
_MARKUP = {"<": "&lt;", "&": "&amp;"}


def xml_spelling(name: str) -> str | None:
    """What XML writes for HTML's entity of this name."""
    characters = html5.get(f"{name};")
    return characters and "".join(_MARKUP.get(each, f"&#{ord(each)};") for each in characters)


def resolved(text: bytes, declared: Container[str] = ()) -> bytes:
    """With character references for HTML's entities, apart from those that the text declares."""
    return _replaced(text, declared, xml_spelling)


def masked(text: bytes, declared: Container[str] = ()) -> bytes:
    """With plain text of the same length for each, so that an error has the sender's column."""
    return _replaced(text, declared, lambda name: xml_spelling(name) and f"_{name};")


def _replaced(text: bytes, declared: Container[str], spell: Callable[[str], str | None]) -> bytes:
    def replacement(found: re.Match[bytes]) -> bytes:
        name = found[1] and found[1].decode()
        spelling = spell(name) if name and name not in declared else None
        return spelling.encode() if spelling else found[0]

    return _REFERENCE.sub(replacement, text)

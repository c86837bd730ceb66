"""lxml's reading of a message, with nothing external ever opened."""

from functools import partial
from typing import Any, NamedTuple

from lxml import etree

from broker.errors import MessageError
from broker.limits import Limits
from broker.xml import error_messages
from broker.xml.doctype import read_doctype
from broker.xml.encoding import Source
from broker.xml.lxml_dictionary import with_bounded_dictionary

# libxml2's own guard, which lxml cannot set: past a million bytes, entities may expand to five
# times what has been read so far.
_FREE_EXPANSION = 1_000_000
_LIBXML2_EXPANSION = 5
# A tree can take 50 times its message's size, so none is built for a large message that is bad.
_CHECKED_FIRST = 1 << 20


class Plain(NamedTuple):
    """A message as UTF-8 without a DOCTYPE, and the attributes that the DOCTYPE made IDs."""

    text: bytes
    ids: frozenset[tuple[bytes, bytes]]


class _NothingExternal(etree.Resolver):
    """With collect_ids off, libxml2 asks for the external DTD even though load_dtd is off too."""

    def resolve(self, url: str, public_id: str, context: Any) -> Any:  # type: ignore[override]
        return self.resolve_string("", context, base_url=None)


class _NoTree:
    def close(self) -> None:
        pass


def rewrite(source: Source, limits: Limits) -> Plain:
    return with_bounded_dictionary(partial(_rewrite, source, limits), len(source.text))


def _rewrite(source: Source, limits: Limits) -> Plain:
    doctype = read_doctype(source.text)
    if doctype is None and len(source.text) > _CHECKED_FIRST:
        _check(source, limits)
    tree: Any = _parse(source, limits).getroottree()
    tree.docinfo.clear()
    text = etree.tostring(tree, encoding="utf-8")
    if doctype is None:
        return Plain(text, frozenset())
    # The references that lxml wrote for single characters are no growth.
    growth = len(text) - 5 * text.count(b"&") - len(source.text) if doctype.entities else 0
    if growth > max(_FREE_EXPANSION, limits.entity_expansion * len(source.text)):
        raise error_messages.too_expanded(limits)
    return Plain(text, doctype.ids)


def _check(source: Source, limits: Limits) -> None:
    result = _attempt(source.text, source.encoding, _NoTree())
    if isinstance(result, error_messages.ParserError):
        raise error_messages.refusal(result, source.text, limits)


def _parse(source: Source, limits: Limits) -> etree._Element:
    result = _attempt(source.text, source.encoding)
    if (
        isinstance(result, error_messages.ParserError)
        and "amplification" in result.text
        and limits.entity_expansion > _LIBXML2_EXPANSION
    ):
        # White space counts as read, so it lifts libxml2's guard to the limit that was asked for.
        padding = int(len(source.text) * limits.entity_expansion / _LIBXML2_EXPANSION)
        result = _attempt(b" " * padding + b"\n" + source.text, source.encoding)
        if isinstance(result, error_messages.ParserError):
            result = result._replace(line=result.line - 1)
    if isinstance(result, error_messages.ParserError):
        raise error_messages.refusal(result, source.text, limits)
    return result


def _attempt(
    text: bytes, encoding: str, target: Any = None
) -> etree._Element | error_messages.ParserError:
    parser = _parser(encoding, target)
    try:
        root = etree.fromstring(text, parser)
    except etree.XMLSyntaxError as error:
        return _first_error(parser) or error_messages.ParserError(str(error), 1, 1)
    # lxml lets a namespace error pass if a warning comes after it.
    return _first_error(parser) or root


def _first_error(parser: Any) -> error_messages.ParserError | None:
    for entry in parser.error_log:
        if entry.level >= etree.ErrorLevels.ERROR:
            return error_messages.ParserError(entry.message, entry.line, entry.column)
    return None


def _parser(encoding: str, target: Any) -> etree.XMLParser:
    try:
        parser = etree.XMLParser(
            encoding=encoding,
            target=target,
            resolve_entities="internal",  # type: ignore[arg-type]
            load_dtd=False,
            no_network=True,
            collect_ids=False,
            huge_tree=True,
        )
    except LookupError:
        raise MessageError(f"the message declares an unknown encoding, {encoding}") from None
    parser.resolvers.add(_NothingExternal())
    return parser

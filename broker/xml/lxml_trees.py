"""lxml's reading of a message, with nothing external ever opened."""

import re
import secrets
from functools import partial
from typing import Any, NamedTuple

from lxml import etree

from broker.errors import MessageError
from broker.limits import FREE_EXPANSION_BYTES, Limits
from broker.xml import error_messages, html_entities
from broker.xml.doctype import blanked, read_doctype, without_external_id
from broker.xml.error_messages import ParserError
from broker.xml.lxml_dictionary import with_bounded_dictionary
from broker.xml.parameter_entities import expand_parameter_entities
from broker.xml.preparation import Source
from broker.xml.version_1_1 import Disguise

# libxml2's own guard, which lxml cannot set: past a million bytes, entities may expand to five
# times what has been read so far.
_LIBXML2_EXPANSION = 5
# A tree can take 50 times its message's size, so none is built for a large message that is bad.
_CHECKED_FIRST = 1 << 20
# Namespace names are compared as text, so one that is no URI is no error here.
_NOT_A_URI = etree.ErrorTypes.WAR_NS_URI
_LINE = re.compile(r"(?<= line )\d+")


class Plain(NamedTuple):
    """A message as UTF-8 without a DOCTYPE, and the attributes that the DOCTYPE made IDs."""

    text: bytes
    ids: frozenset[tuple[bytes, bytes]]


class _NothingExternal(etree.Resolver):
    """With collect_ids off, libxml2 asks for an external DTD even though load_dtd is off too."""

    def resolve(self, url: str, public_id: str, context: Any) -> Any:  # type: ignore[override]
        return self.resolve_string("", context, base_url=None)


class _NoTree:
    def close(self) -> None:
        pass


def rewrite(source: Source, limits: Limits, reads_html: bool) -> Plain:
    return with_bounded_dictionary(partial(_rewrite, source, limits, reads_html), len(source.text))


def _rewrite(source: Source, limits: Limits, reads_html: bool) -> Plain:
    text, added_lines = _with_parameters_expanded(source, limits, reads_html)
    doctype = read_doctype(text)
    declared = doctype.entities if doctype else {}
    disguise = Disguise(text) if source.is_xml_1_1 and source.encoding == "utf-8" else None
    text = without_external_id(disguise.apply(text) if disguise else text)
    resolved = html_entities.resolved(text, declared) if reads_html else text
    result = _parse(resolved, source.encoding, limits)
    if isinstance(result, ParserError):
        if resolved != text:
            masked = html_entities.masked(text, declared)
            again = _parse(masked, source.encoding, limits)
            result = again if isinstance(again, ParserError) else result
        error = _without_lines(result, added_lines)
        raise error_messages.refusal(error, source.text, declared, limits, source.is_xml_1_1)
    tree: Any = result.getroottree()
    tree.docinfo.clear()
    plain = etree.tostring(tree, encoding="utf-8")
    # The references that lxml wrote for single characters are no growth.
    growth = len(plain) - 5 * plain.count(b"&") - len(source.text) if declared else 0
    if growth > max(FREE_EXPANSION_BYTES, limits.entity_expansion * len(source.text)):
        raise error_messages.too_expanded(limits)
    return Plain(
        disguise.restore(plain) if disguise else plain, doctype.ids if doctype else frozenset()
    )


def _with_parameters_expanded(
    source: Source, limits: Limits, reads_html: bool
) -> tuple[bytes, int]:
    """The text, and how many lines now come before the sender's first."""
    text = source.text
    expansion = source.encoding == "utf-8" and expand_parameter_entities(text, limits, reads_html)
    if not expansion:
        return text, 0
    head = re.sub(rb"\r\n?", b"\n", expansion.head) + b"\n"
    rest = blanked(text[: expansion.replaced]) + text[expansion.replaced :]
    return head + rest, head.count(b"\n")


def _without_lines(error: ParserError, count: int) -> ParserError:
    """The error as it would be if the text's first `count` lines were not there."""
    if not count:
        return error
    if error.line <= count:
        return ParserError(f"{error.text.strip()}, in the DOCTYPE", 1, 1)
    text = _LINE.sub(lambda line: str(max(1, int(line[0]) - count)), error.text)
    return ParserError(text, error.line - count, error.column)


def _parse(text: bytes, encoding: str, limits: Limits) -> etree._Element | ParserError:
    if len(text) > _CHECKED_FIRST:
        checked = _attempt(text, encoding, _NoTree())
        if isinstance(checked, ParserError) and "amplification" not in checked.text:
            return checked
    result = _attempt(text, encoding)
    if (
        isinstance(result, ParserError)
        and "amplification" in result.text
        and limits.entity_expansion > _LIBXML2_EXPANSION
    ):
        # White space counts as read, so it lifts libxml2's guard to the limit that was asked for.
        padding = int(len(text) * limits.entity_expansion / _LIBXML2_EXPANSION)
        result = _attempt(b" " * padding + b"\n" + text, encoding)
        if isinstance(result, ParserError):
            result = _without_lines(result, 1)
    return result


def _attempt(
    text: bytes, encoding: str, target: Any = None, recover: bool = False
) -> etree._Element | ParserError:
    parser: Any = _parser(encoding, target, recover)
    try:
        root = etree.fromstring(text, parser)
    except etree.XMLSyntaxError as error:
        if first := _first_error(parser):
            return first
        if not recover and parser.error_log.filter_types(_NOT_A_URI):
            return _attempt(text, encoding, target, recover=True)
        return ParserError(str(error), 1, 1)
    # lxml lets a namespace error pass if a warning comes after it.
    if first := _first_error(parser):
        return first
    if target is None and parser.error_log.filter_types(_NOT_A_URI):
        return _error_after_root(text, encoding) or root
    return root


def _error_after_root(text: bytes, encoding: str) -> ParserError | None:
    """Once it has met a name that is no URI, libxml2 ignores what should not follow the root.

    It has read to the end if it finds a mark that is put there.
    """
    mark = secrets.token_hex(16)
    marked = text + f"<!--{mark}-->".encode()
    root = etree.fromstring(marked, _parser(encoding, None, recover=True))
    if any(each.text == mark for each in root.itersiblings()):
        return None
    last_line = text.rpartition(b"\n")[2].decode(errors="replace")
    reason = "Extra content at the end of the document"
    return ParserError(reason, text.count(b"\n") + 1, len(last_line))


def _first_error(parser: Any) -> ParserError | None:
    for entry in parser.error_log:
        if entry.level >= etree.ErrorLevels.ERROR and entry.type != _NOT_A_URI:
            return ParserError(entry.message, entry.line, entry.column)
    return None


def _parser(encoding: str, target: Any, recover: bool) -> etree.XMLParser:
    try:
        parser = etree.XMLParser(
            encoding=encoding,
            target=target,
            recover=recover,
            resolve_entities="internal",  # type: ignore[arg-type]
            load_dtd=False,
            no_network=True,
            collect_ids=False,
            strip_cdata=False,
            huge_tree=True,
        )
    except LookupError:
        raise MessageError(f"the message declares an unknown encoding, {encoding}") from None
    parser.resolvers.add(_NothingExternal())
    return parser

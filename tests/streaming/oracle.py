"""lxml's results in the form that select gives them, and sources that come in small parts."""

import io
import math
import re
from xml.sax.saxutils import escape

from lxml import etree


def expected(xpath, document, namespaces=None):
    tree = etree.fromstring(document).getroottree()
    value = tree.xpath(xpath, namespaces=namespaces)
    if not isinstance(value, list):
        return comparable([value])
    results = [str(node) if isinstance(node, str) else markup(node) for node in value]
    # lxml leaves the document node out of what it returns.
    if tree.xpath(f"count({xpath})", namespaces=namespaces) > len(value):
        results.insert(0, "".join(map(markup, tree.xpath("/node()"))))
    return results


def markup(node):
    return etree.tostring(node, encoding="unicode", with_tail=False)


def comparable(results):
    return list(map(_comparable, results))


def _comparable(result):
    """lxml has XPath's text nodes only if it forgets CDATA, so that is compared elsewhere."""
    if isinstance(result, str):
        return re.sub(r"(?s)<!\[CDATA\[(.*?)\]\]>", lambda found: escape(found[1]), result)
    return "NaN" if isinstance(result, float) and math.isnan(result) else result


class Parts(io.RawIOBase):
    """A file that gives one part at each read, and counts those that it has given."""

    def __init__(self, parts):
        self.parts, self.given = iter(parts), 0

    def read(self, size=-1):
        self.given += 1
        part = next(self.parts, b"")
        return part.encode() if isinstance(part, str) else part


def dripped(data, size=1):
    return Parts(data[at : at + size] for at in range(0, len(data), size))


def scattered(data, rng):
    return dripped(data, rng.choice([1, 2, 3, 7, 20, 60, 1000]))

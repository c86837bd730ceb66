"""A message made from a filter, so that the machine can build its states before traffic comes.

As in the paper, each step becomes a node and each test a value that passes it, connectives are
ignored, and a DTD fills in `*` and `//` and puts siblings in order.
"""

from lxml import etree

from broker.matching.outline import Branch, Skeleton, ValueTest
from broker.matching.xpush.dtd import Dtd
from broker.xpath.syntax.tree import NodeTest


def training_messages(skeleton: Skeleton, dtd: Dtd | None) -> list[bytes]:
    """One for each root element that the filter speaks of."""
    document = etree.Element("document")
    try:
        _fill(document, "", skeleton, dtd, any_depth=False)
    except ValueError:  # A name or a value that no message can hold.
        return []
    return [etree.tostring(root, with_tail=False) for root in document]


def _fill(
    element: etree._Element, name: str, skeleton: Skeleton, dtd: Dtd | None, any_depth: bool
) -> None:
    for part in skeleton:
        if isinstance(part, ValueTest):
            element.text = _passing(part)
            continue
        test, inner = part
        if test is None or test.kind in ("text", "node"):
            _fill(element, name, inner, dtd, any_depth=test is None)
        elif test.kind == "attribute":
            values = [_passing(each) for each in inner if isinstance(each, ValueTest)]
            element.set(_qualified(test, test.local or "any"), "".join(values[:1]))
        elif test.kind == "element":
            local = test.local or _wildcard(name, inner, dtd)
            parent = element
            for between in dtd.between(name, local) if dtd and any_depth else ():
                parent = etree.SubElement(parent, _qualified(test, between))
            _fill(etree.SubElement(parent, _qualified(test, local)), local, inner, dtd, False)
    if dtd and len(element) > 1:
        ranks = dtd.ranks.get(name, {})
        element[:] = sorted(element, key=lambda child: ranks.get(etree.QName(child).localname, 0))


def _wildcard(parent: str, inner: Skeleton, dtd: Dtd | None) -> str:
    """A child of `parent` that can hold what the filter looks for next."""
    if dtd is None:
        return "any"
    wanted = {part.step.local for part in inner if isinstance(part, Branch) and part.step}
    children = dtd.children(parent)
    return max(children, key=lambda name: len(wanted & {*dtd.children(name)}), default="any")


def _qualified(test: NodeTest, local: str) -> str:
    return f"{{{test.uri}}}{local}" if test.uri else local


def _passing(test: ValueTest) -> str:
    return str(next((end for end in (test.low, test.high) if end is not None), test.text))

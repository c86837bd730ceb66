"""The tape that a message should give, worked out from lxml's tree with none of our own code."""

import re

from lxml import etree

from broker.errors import MessageError
from broker.xml.reader import Reader


class NoFiles(etree.Resolver):
    def resolve(self, url, public_id, context):
        return self.resolve_string("", context)


PARSER = etree.XMLParser(
    resolve_entities="internal", huge_tree=True, collect_ids=False, recover=True
)
PARSER.resolvers.add(NoFiles())
THROUGH_LXML = Reader(scanner=False)
OTHER_ENCODING = re.compile(rb"""<\?xml\s[^>]*encoding\s*=\s*["'](?!(?i:utf-8)["'])""")
ONLY_IN_1_1 = re.compile(
    rb"""<\?xml\s+version\s*=\s*["']1\.1["'].*?"""
    rb"""(\x7f|\xc2[\x80-\x9f]|\xe2\x80\xa8|&#x?0*[0-9a-fA-F]{1,2};|xmlns:\S+\s*=\s*(""|''))""",
    re.DOTALL,
)
XML_ID = "{http://www.w3.org/XML/1998/namespace}id"


def contents(tape):
    return [tuple(tape.node(index)) for index in range(len(tape))], tape.declarations()


def outcome(reader, message):
    try:
        return contents(reader.read(message))
    except MessageError:
        return None


def check_agreement(reader, message):
    """Holds the scanner to lxml on any bytes. Returns whether the scanner read them alone."""
    parsed = reader.parsed
    got = outcome(reader, message)
    scanned = got is not None and reader.parsed == parsed
    assert got == outcome(THROUGH_LXML, message), message
    # The reader is more lenient than lxml about encodings, and about what surrounds a message.
    plain = message.rstrip(b"\0 \t\r\n").removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r\n")
    is_special = OTHER_ENCODING.match(plain) or ONLY_IN_1_1.match(plain) or b"<!DOC" in plain
    if re.match(rb"<[^\0]", plain) and not is_special:
        assert got == expected_contents(plain), message
    return scanned


def expected_contents(message):
    """None if lxml refuses the message, for anything but a namespace name that is no URI."""
    try:
        root = etree.fromstring(message, PARSER)
    except etree.XMLSyntaxError:
        return None
    if any(each.type_name != "WAR_NS_URI" for each in PARSER.error_log.filter_from_errors()):
        return None
    # After such a name, libxml2 stops in silence at whatever should not follow the root element.
    if PARSER.error_log.filter_from_errors():
        marked = etree.fromstring(message + b"<!---->", PARSER)
        if len([*marked.itersiblings()]) != len([*root.itersiblings()]) + 1:
            return None
    tape = _Expected(root)
    return [tuple(node) for node in tape.nodes], tape.declarations


class _Expected:
    def __init__(self, root):
        self.nodes, self.declarations, self.declared = [], [], {}
        pending = []
        for event, item in etree.iterwalk(root, ("start-ns", "start")):
            if event == "start-ns":
                pending.append(item)
            else:
                self.declared[item], pending = pending, []
        self.add("document", root.xpath("string()"), 0)
        for node in [*reversed([*root.itersiblings(preceding=True)]), root, *root.itersiblings()]:
            self.visit(node, 0)
        self.nodes[0][6] = len(self.nodes)

    def add(self, kind, value, parent, name="", prefix="", is_id=False):
        uri, _, local = name.removeprefix("{").rpartition("}")
        depth = self.nodes[parent][7] + 1 if self.nodes else 0
        end = len(self.nodes) + 1
        self.nodes.append([kind, uri, local, prefix, value, parent, end, depth, is_id])

    def visit(self, node, parent):
        if node.tag is etree.Comment:
            self.add("comment", node.text or "", parent)
        elif node.tag is etree.ProcessingInstruction:
            self.add("processing-instruction", node.text or "", parent, node.target)
        else:
            self.visit_element(node, parent)
        if node.tail:
            self.add("text", node.tail, parent)

    def visit_element(self, element, parent):
        index = len(self.nodes)
        self.add("element", element.xpath("string()"), parent, element.tag, element.prefix or "")
        self.declarations += [(index, *declared) for declared in self.declared[element]]
        for number, (name, value) in enumerate(element.items(), 1):
            prefix = element.xpath(f"substring-before(name(@*[{number}]), ':')")
            self.add("attribute", value, index, name, prefix, name == XML_ID)
        if element.text:
            self.add("text", element.text, index)
        for child in element:
            self.visit(child, index)
        self.nodes[index][6] = len(self.nodes)

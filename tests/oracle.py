"""XPath's answers, asked of lxml. The additions from XPath 2.0 are written out again in Python."""

import operator
import re

from lxml import etree

ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def text_of(argument):
    return argument if isinstance(argument, str) else "".join(each.text for each in argument[:1])


def matches(_, text, pattern, flags=""):
    return bool(re.search(pattern.replace("$", r"\Z"), text_of(text), re.I * ("i" in flags)))


EXTENSIONS = {
    (None, "ends-with"): lambda _, text, end: text.endswith(end),
    (None, "lower-case"): lambda _, text: text_of(text).lower(),
    (None, "upper-case"): lambda _, text: text_of(text).upper(),
    (None, "matches"): matches,
    (None, "ordered"): lambda _, op, text, other: ORDERINGS[op](text, other),
}


def compile_filter(xpath, namespaces=None):
    """lxml starts at the root element, and a filter at the document node above it."""
    wrapped = f"boolean(/self::node()[boolean({xpath})])"
    return etree.XPath(wrapped, namespaces=namespaces, extensions=EXTENSIONS)


def holds(xpath, message, namespaces=None):
    return compile_filter(xpath, namespaces)(etree.fromstring(message))

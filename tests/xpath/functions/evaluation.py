"""Evaluates expressions of XPath 3.1 for the tests."""

import re
from xml.sax.saxutils import escape

from broker import FilterError, Limits
from broker.streaming import Selection, Selector
from broker.streaming.tree_evaluation import SelectionError
from broker.xml.reader import Reader
from broker.xpath.evaluator.results import DynamicError
from broker.xpath.kernel import Expression, Query

MESSAGE = '<a xmlns:p="urn:p" k="v"><b>1</b><b>2</b></a>'
CODE = re.compile(r"\b[A-Z]{4}\d{4}\b")
LIMITS = Limits(filter_ms=5000)


def evaluate(xpath, message=MESSAGE, limits=LIMITS, namespaces=None):
    """The items' string values with " | " between them, or the code of the error."""
    tape = Reader().read(message.encode())
    try:
        items = Query(Expression(xpath, namespaces, limits, "3.1"), limits).evaluate(tape)
    except (DynamicError, FilterError) as error:
        return found[0] if (found := CODE.search(str(error))) else str(error)
    return " | ".join(tape.node(each).value if type(each) is int else each.text for each in items)


def is_error(result):
    return bool(CODE.fullmatch(result))


def evaluate_rows(xpath, rows):
    """The expression's one value for each row, whose texts it reads as v[1], v[2] and so on.

    An error gives only its code.
    """
    cells = ("".join(f"<v>{escape(text)}</v>" for text in row) for row in rows)
    message = f"<rows>{''.join(f'<row>{each}</row>' for each in cells)}</rows>".encode()
    selection = Selection(f"/rows/row/({xpath})", limits=LIMITS, language="3.1")
    (texts,) = Selector().apply(message, [selection])
    if isinstance(texts, SelectionError):
        return [CODE.search(str(texts))[0]]
    return texts

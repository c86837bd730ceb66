"""The functions that a filter can call, and the check of a call against their signatures."""

import difflib
import sys
from typing import NamedTuple

from broker.xpath.functions.patterns import compile_pattern
from broker.xpath.syntax.tree import ANY_NODE, Call, Expr, Path, Step, String, Type


class Signature(NamedTuple):
    type: Type
    fewest: int
    most: int
    takes_nodes: bool = False


FUNCTIONS = {
    "last": Signature("number", 0, 0),
    "position": Signature("number", 0, 0),
    "count": Signature("number", 1, 1, takes_nodes=True),
    "id": Signature("node-set", 1, 1),
    "local-name": Signature("string", 0, 1, takes_nodes=True),
    "namespace-uri": Signature("string", 0, 1, takes_nodes=True),
    "name": Signature("string", 0, 1, takes_nodes=True),
    "string": Signature("string", 0, 1),
    "concat": Signature("string", 2, sys.maxsize),
    "starts-with": Signature("boolean", 2, 2),
    "contains": Signature("boolean", 2, 2),
    "substring-before": Signature("string", 2, 2),
    "substring-after": Signature("string", 2, 2),
    "substring": Signature("string", 2, 3),
    "string-length": Signature("number", 0, 1),
    "normalize-space": Signature("string", 0, 1),
    "translate": Signature("string", 3, 3),
    "boolean": Signature("boolean", 1, 1),
    "not": Signature("boolean", 1, 1),
    "true": Signature("boolean", 0, 0),
    "false": Signature("boolean", 0, 0),
    "lang": Signature("boolean", 1, 1),
    "number": Signature("number", 0, 1),
    "sum": Signature("number", 1, 1, takes_nodes=True),
    "floor": Signature("number", 1, 1),
    "ceiling": Signature("number", 1, 1),
    "round": Signature("number", 1, 1),
    # From XPath 2.0
    "ends-with": Signature("boolean", 2, 2),
    "lower-case": Signature("string", 1, 1),
    "upper-case": Signature("string", 1, 1),
    "exists": Signature("boolean", 1, 1, takes_nodes=True),
    "empty": Signature("boolean", 1, 1, takes_nodes=True),
    "matches": Signature("boolean", 2, 3),
    "xs:date": Signature("date", 1, 1),
    "xs:dateTime": Signature("date", 1, 1),
}
# An expression that selects may also aggregate. These are NaN if a value is, or if there is none.
SELECT_FUNCTIONS = FUNCTIONS | dict.fromkeys(
    ("min", "max", "avg"), Signature("number", 1, 1, takes_nodes=True)
)
_CONTEXT = (Step("self", ANY_NODE),)
_MENDS = {
    "if": "write (condition and a) or (not(condition) and b)",
    "length": "did you mean string-length()?",
    "trim": "did you mean normalize-space()?",
    "size": "did you mean count()?",
    "lower": "did you mean lower-case()?",
    "upper": "did you mean upper-case()?",
    "decimal": "did you mean number()?",
    "integer": "did you mean number()?",
    "double": "did you mean number()?",
    "current": "write . for the context node",
    **dict.fromkeys(("doc", "document"), "a filter reads the message alone"),
}


def unknown_function(name: str) -> str:
    local = name.rpartition(":")[2].lower()
    (nearest,) = difflib.get_close_matches(local[:40], FUNCTIONS, n=1, cutoff=0)
    return f"unknown function {name[:40]}(): {_MENDS.get(local, f'the nearest is {nearest}()')}"


def checked_call(name: str, args: tuple[Expr, ...], signature: Signature, at: int) -> Call:
    """Raises ValueError with the reason if the arguments do not fit."""
    if not signature.fewest <= len(args) <= signature.most:
        raise ValueError(f"{name}() takes {_arity(signature)}, not {len(args)}")
    if not args and signature.most:
        args = (Path(_CONTEXT, at=at),)
    if signature.takes_nodes and args[0].type != "node-set":
        mend = ": leave out the quotes" if isinstance(args[0], String) else ""
        raise ValueError(f"the argument of {name}() must be a path, not a {args[0].type}{mend}")
    if name == "matches":
        constants = [arg.value for arg in args[1:] if isinstance(arg, String)]
        if len(constants) < len(args) - 1:
            raise ValueError("the pattern and flags arguments of matches() must be in quotes")
        compile_pattern(*constants)
    return Call(name, args, signature.type, at)


def _arity(signature: Signature) -> str:
    fewest, most = signature.fewest, signature.most
    if fewest == most:
        return "1 argument" if most == 1 else f"{most} arguments"
    return f"{fewest} or {'more' if most == sys.maxsize else most} arguments"

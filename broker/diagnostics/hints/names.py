"""Why a step finds no node of its name."""

import difflib
import json

from broker.diagnostics.hints.inquiry import Inquiry, spelling
from broker.xml.tape import NodeView
from broker.xpath.syntax.tree import ANY_NODE, NodeTest, Path, Step

_ANY_DEPTH = Step("descendant-or-self", ANY_NODE)
# Of the nodes that are there instead, this many are looked at, and this many names listed.
_MOST_SEEN = 500
_MOST_LISTED = 8
_LONGEST_URI = 300


def is_any_depth(step: Step) -> bool:
    return step == _ANY_DEPTH


def missing_name(inquiry: Inquiry, step: Step, origins: list[int], at_any_depth: bool) -> str:
    """`step` selects nothing from `origins`, nor from inside them if `at_any_depth`."""
    test = step.test

    def found(axis: str, test: NodeTest) -> list[int]:
        return inquiry.nodes(Path((*[_ANY_DEPTH] * at_any_depth, Step(axis, test))), origins)

    where = inquiry.place(origins[0]) if origins[0] else "the message"
    if test.kind not in ("element", "attribute"):
        return f"{where} has no {test.kind}(){_on_axis(step)}"
    if elsewhere := found(step.axis, test._replace(uri=None)):
        return _other_namespace(test, inquiry.node(elsewhere[0]))
    wanted = "@" * (test.kind == "attribute") + (test.local or "*")
    present = [inquiry.node(node) for node in found(step.axis, NodeTest(test.kind))[:_MOST_SEEN]]
    if origins == [0] and step.axis == "child" and not at_any_depth:
        lack = f"the root element is {spelling(present[0])}, not {wanted}"
    else:
        lack = f"{where} has no {wanted}{' at any depth' * at_any_depth}{_on_axis(step)}"
        if step.axis in ("child", "attribute") and test.local:
            other = NodeTest("attribute" if test.kind == "element" else "element", None, test.local)
            if twins := found("attribute" if test.kind == "element" else "child", other):
                return f"{lack}, but an {other.kind}: write {spelling(inquiry.node(twins[0]))}"
    return lack + _near_miss(inquiry, test, present)


def _on_axis(step: Step) -> str:
    return "" if step.axis in ("child", "attribute") else f" on its {step.axis} axis"


def _other_namespace(test: NodeTest, node: NodeView) -> str:
    name, uri = spelling(node), node.uri[:_LONGEST_URI]
    if not uri:
        fix = "leave out its prefix" if node.kind == "attribute" else f"write *:{node.local}"
        return f"{name} is in no namespace, but the filter looks for it in {test.uri}: {fix}"
    if test.uri:
        return (
            f"{name} is in the namespace {uri}, but the filter looks for it in {test.uri}: "
            "change the URI in namespaces"
        )
    binding = json.dumps({node.prefix: uri}, ensure_ascii=False)
    if node.prefix:
        return (
            f"{name} is in the namespace {uri}, which the filter lacks: "
            f"write {name}, and set namespaces to {binding}"
        )
    return (
        f"{name} is in the message's default namespace {uri}, which the filter lacks: "
        f'set namespaces to {binding}, or to {{"": "*"}} for any'
    )


def _near_miss(inquiry: Inquiry, test: NodeTest, present: list[NodeView]) -> str:
    names = {node.local[:80]: spelling(node) for node in present}
    if not test.local:
        return ""
    for local, name in names.items():
        if local.casefold() == test.local.casefold():
            return f": names differ in case, so write {name}"
    axis = "attribute" if test.kind == "attribute" else "child"
    anywhere = Path((_ANY_DEPTH, Step(axis, test._replace(uri=None))), absolute=True)
    if nodes := inquiry.nodes(anywhere, [0]):
        return f": there is one at {inquiry.place(nodes[0])}"
    if close := difflib.get_close_matches(test.local[:80], names, n=1, cutoff=0.75):
        return f": did you mean {names[close[0]]}?"
    if not present or (present[0].depth == 1 and len(present) == 1):
        return ""
    listed = list(names.values())
    return ": it has " + ", ".join(listed[:_MOST_LISTED]) + ", ..." * (len(listed) > _MOST_LISTED)

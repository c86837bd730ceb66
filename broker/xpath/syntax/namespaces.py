"""A filter's namespaces, and the steps that names stand for under them."""

from collections.abc import Mapping
from functools import lru_cache

from broker.errors import FilterError
from broker.xpath.syntax.tokens import is_prefix
from broker.xpath.syntax.tree import XML_NAMESPACE, Kind, NodeTest, Step

_REMEMBERED_STEPS = 1024
_REMEMBERED_NAME_LENGTH = 100


class Scope:
    """`known` remembers the step of each `name` and `@name` met, since most tokens are those."""

    def __init__(self, bindings: tuple[tuple[str, str], ...]) -> None:
        for prefix, uri in bindings:
            _check_binding(prefix, uri)
        self.uris: dict[str, str | None] = {"": "", "*": None, "xml": XML_NAMESPACE}
        self.uris.update((prefix, None if uri == "*" else uri) for prefix, uri in bindings)
        self.known: dict[str, Step] = {}

    def test(self, name: str, kind: Kind) -> NodeTest:
        """Raises ValueError if the name's prefix is not bound."""
        prefix, _, local = name.rpartition(":")
        if name == "*":
            return NodeTest(kind)
        if not prefix and kind != "element":
            return NodeTest(kind, "", local)
        if prefix not in self.uris:
            raise ValueError(
                f"the prefix {prefix} is not bound: add it to namespaces, "
                f"or write {'*' if local == '*' else f'*:{local}'} for any namespace"
            )
        return NodeTest(kind, self.uris[prefix], None if local == "*" else local)

    def remember(self, name: str, step: Step) -> None:
        if len(self.known) >= _REMEMBERED_STEPS:
            self.known.clear()
        if len(name) <= _REMEMBERED_NAME_LENGTH:
            self.known[name] = step


_scope = lru_cache(maxsize=32)(Scope)


def scope_of(namespaces: Mapping[str, str] | None) -> Scope:
    try:
        return _scope(tuple(namespaces.items()) if namespaces else ())
    except (AttributeError, TypeError):
        raise FilterError("namespaces must map each prefix to a URI, both strings") from None


def _check_binding(prefix: object, uri: object) -> None:
    if not isinstance(prefix, str) or not isinstance(uri, str):
        raise FilterError(
            f'namespaces must map strings to strings, with "" for no prefix: {prefix!r}: {uri!r}'
        )
    if prefix and not is_prefix(prefix):
        mend = prefix.removeprefix("xmlns:").strip(": ")
        raise FilterError(
            f"{prefix!r} in namespaces is no prefix" + (f": write {mend!r}" * bool(is_prefix(mend)))
        )
    if prefix and not uri:
        raise FilterError(f"the prefix {prefix} is bound to an empty URI: leave the prefix out")
    if prefix == "xml" and uri != XML_NAMESPACE:
        raise FilterError(f"the prefix xml is always bound to {XML_NAMESPACE}")
    if not uri.isprintable():
        raise FilterError(f"the URI {uri!r} in namespaces has a character that is not printable")

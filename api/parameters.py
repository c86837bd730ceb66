"""Points out the query parameters that a route does not have, and so ignores."""

import difflib
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qsl, quote

from starlette.types import Scope

_NAMED_AT_MOST = 5
# Short enough that a key which was pasted in as a name does not reach the log whole.
_NAME_CHARACTERS = 24


def unknown_parameters(scope: Scope) -> list[str]:
    """A line of ASCII for each. Call it once the request has been routed."""
    route = scope.get("route")
    if not scope["query_string"] or not hasattr(route, "dependant"):
        return []
    assert route is not None
    if scope["method"] not in route.methods or not route.include_in_schema:
        return []
    known = list(_declared(route.dependant))
    given = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
    unknown = [name for name in dict(given) if name not in known]
    return [_warning(name[:_NAME_CHARACTERS], known) for name in unknown[:_NAMED_AT_MOST]]


def _declared(dependant: Any) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for each in dependant.dependencies:
        yield from _declared(each)


def _warning(name: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(name.lower(), known, 1, cutoff=0)
    advice = f"the nearest is '{nearest[0]}'" if nearest else "this route takes none"
    return f"the query parameter '{quote(name, safe='[] ')}' is unknown and was ignored: {advice}"

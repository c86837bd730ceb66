from collections.abc import Sequence

from broker.routing.records import Header, Record

SOURCE: str
SUBSCRIPTIONS: str
MATCHES: str
ERROR: str
REPLAY: str
TARGET: str
SHORTENED: str
EXCEPT: str
OWNER: str
WEBHOOK: str
ADDED_HEADERS: frozenset[str]

def header(headers: Sequence[Header], name: str) -> str | None: ...
def source_headers(record: Record) -> tuple[Header, ...]: ...
def match_headers(ids: Sequence[str]) -> tuple[Header, ...]: ...

"""Middleware that checks every request before a route sees it or its body is read.

In order: its Host, its origin, its key and its rate. Then its body is bounded, its reply gets the
security headers, and the outcome is logged. Which role may call a route is said at the route.
"""

import logging
import re
import time
from urllib.parse import unquote, urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.keys import Caller, Keys
from api.logs import Repeats
from api.parameters import unknown_parameters
from api.problems import REFUSALS, THROTTLED, Problem, problem_of
from api.rates import RateLimiter
from api.settings import Settings, is_loopback

_log = logging.getLogger("api.requests")
_parameter_log = logging.getLogger("api.parameters")
_parameter_log.addFilter(Repeats())

# The key in a request's scope under which a route may put more fields for its line of the log.
LOG_FIELDS = "log_fields"
_RESOURCE = re.compile(r"/v1/(?P<kind>subscription|key|job|webhook)s/(?P<id>[^/]+)")
_BULK_CALLS = {"/v1/subscriptions/bulk", "/v1/subscriptions/changes"}

_POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    b"connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
_READS = {"GET", "HEAD", "OPTIONS"}
# Publishing has limits of its own: one message's size, or none for a file that is split.
_PUBLISH = "/v1/messages"
_TRAFFIC = {_PUBLISH, "/v1/match", "/v1/explain", "/v1/preview"}


def needs_key(path: str) -> bool:
    return path.startswith(("/v1/", "/metrics"))


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, keys: Keys) -> None:
        self._app = app
        self._settings = settings
        self._keys = keys
        self._limiter = RateLimiter()
        self._hosts = {name.lower() for name in settings.allowed_hosts}
        self._checks_host = bool(self._hosts) or not (keys.required or settings.no_auth)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def reply(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS, *_warnings(scope)]
                _log_request(scope, message, started)
            await send(message)

        if scope["method"] == "HEAD" and not scope["path"].startswith("/v1/"):
            # The server, which keeps the original, leaves out the body.
            scope = {**scope, "method": "GET"}
        headers = Headers(scope=scope)
        try:
            self._check_host(headers.get("host", ""))
            if not self._keys.required and scope["method"] not in _READS:
                _check_origin(headers)
            if needs_key(scope["path"]):
                scope["caller"] = await self._admit(scope, headers)
        except REFUSALS as error:
            await problem_of(error).response()(scope, receive, reply)
            return
        if scope["path"] != _PUBLISH:
            receive = _bounded(receive, self._settings.request_bytes)
        if "caller" in scope and scope["caller"].key is not None:
            receive = self._until_revoked(receive, scope["caller"])
        await self._app(scope, receive, reply)

    def _until_revoked(self, receive: Receive, caller: Caller) -> Receive:
        """An upload can be made to last, and must not outlive its key."""

        async def checked() -> Message:
            message = await receive()
            if message.get("body"):
                self._keys.check_unrevoked(caller)
            return message

        return checked

    def _check_host(self, host: str) -> None:
        """A web page can point its own name at 127.0.0.1, but it cannot hide that name."""
        if not self._checks_host:
            return
        name = _host_name(host)
        if not is_loopback(name) and name not in self._hosts:
            detail = f"this broker does not answer to {host!r}: list it in XPUSH_ALLOWED_HOSTS"
            raise Problem(403, detail)

    async def _admit(self, scope: Scope, headers: Headers) -> Caller:
        address, rate = _address(scope), self._settings.rate_limit
        try:
            caller = await self._keys.caller(headers.get("authorization"))
        except Problem:
            self._check_rate(f"refused {address}", rate)
            raise
        if caller.key is None:
            self._check_rate(address, rate)
        else:
            self._check_rate(caller.key.id, min(rate, caller.key.rate_limit))
        return caller

    def _check_rate(self, caller: str, rate: int) -> None:
        if not self._limiter.admit(caller, rate):
            raise Problem(429, f"over the limit of {rate} requests a second", {"Retry-After": "1"})


def _host_name(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _check_origin(headers: Headers) -> None:
    """Browsers say where a request comes from. Other clients say nothing, and pass."""
    if site := headers.get("sec-fetch-site"):
        foreign = site not in {"same-origin", "none"}
    else:
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2] != headers.get("host")
    if foreign:
        raise Problem(403, "a page of another site may not write to this broker")


def _bounded(receive: Receive, limit: int) -> Receive:
    size = 0

    async def bounded() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > limit:
            raise Problem(413, f"the request is over the limit request_bytes, {limit:,} bytes")
        return message

    return bounded


def _address(scope: Scope) -> str:
    return str(scope["client"][0]) if scope.get("client") else "local"


def _warnings(scope: Scope) -> list[tuple[bytes, bytes]]:
    warnings = unknown_parameters(scope)
    for warning in warnings:
        _parameter_log.warning(warning, extra=_described(scope))
    return [(b"xpush-warning", warning.encode()) for warning in warnings]


def _log_request(scope: Scope, start: Message, started: float) -> None:
    """Changes and refusals are logged. Traffic, and refusals of a flood, only when debugging."""
    status = start["status"]
    change = scope["method"] not in _READS and scope["path"] not in _TRAFFIC
    notable = status != 429 and THROTTLED not in scope and (change or status >= 400)
    level = logging.INFO if notable else logging.DEBUG
    if not _log.isEnabledFor(level):
        return
    fields = _described(scope)
    fields |= {"status": status, "ms": round((time.perf_counter() - started) * 1000, 1)}
    location = dict(start["headers"]).get(b"location", b"").decode("latin-1")
    is_of_many = scope["method"] == "POST" and scope["path"] in _BULK_CALLS
    for path in (scope["path"], unquote(location)):
        if not is_of_many and (named := _RESOURCE.match(path)):
            fields[named["kind"]] = named["id"]
    _log.log(level, "request", extra=fields | scope.get(LOG_FIELDS, {}))


def _described(scope: Scope) -> dict[str, object]:
    fields = {"method": scope["method"], "path": scope["path"], "client": _address(scope)}
    caller: Caller | None = scope.get("caller")
    if caller is None or caller.key is None:
        return fields | {"caller": caller and caller.role}
    return fields | {"caller": caller.key.name, "caller_key": caller.key.id}

"""What every request passes before a route sees it or its body is read.

In order: its Host, its origin, its key and its rate. Then its body is bounded, its reply gets the
security headers, and the outcome is logged. Which role may call a route is said at the route.
"""

import logging
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.keys import Caller, Keys
from api.problems import REFUSALS, Problem, problem_of
from api.rates import Rates
from api.settings import Settings, is_loopback

_log = logging.getLogger("api.requests")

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
        self._rates = Rates()
        self._hosts = {name.lower() for name in settings.allowed_hosts}
        self._checks_host = bool(self._hosts) or not (keys.required or settings.no_auth)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def reply(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
                _log_request(scope, message["status"], started)
            await send(message)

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
        await self._app(scope, receive, reply)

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
            self._spend(f"refused {address}", rate)
            raise
        if caller.key is None:
            self._spend(address, rate)
        else:
            self._spend(caller.key.id, min(rate, caller.key.rate_limit))
        return caller

    def _spend(self, caller: str, rate: int) -> None:
        if not self._rates.admit(caller, rate):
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


def _log_request(scope: Scope, status: int, started: float) -> None:
    """Changes and refusals are logged; traffic, and floods of it, only when debugging."""
    change = scope["method"] not in _READS and scope["path"] not in _TRAFFIC
    notable = status != 429 and (change or status >= 400)
    level = logging.INFO if notable else logging.DEBUG
    if not _log.isEnabledFor(level):
        return
    caller: Caller | None = scope.get("caller")
    fields = {
        "method": scope["method"],
        "path": scope["path"],
        "status": status,
        "ms": round((time.perf_counter() - started) * 1000, 1),
        "client": _address(scope),
        "caller": caller and (caller.key.name if caller.key else caller.role),
    }
    _log.log(level, "request", extra=fields)

"""One call to a broker: its request, its retries, and its reply or error."""

import logging
import os
import random
import ssl
import time
from collections.abc import AsyncIterable, Callable, Iterable, Mapping
from datetime import datetime
from json import dumps
from typing import Any
from urllib.parse import quote, urlencode

import httpx

from api.client.errors import ClientError, NoBroker, Refused, Unreachable, Untrusted
from api.client.flows import Call, Flow, Pause

DEFAULT_URL = "http://127.0.0.1:8000"

Content = bytes | Iterable[bytes] | AsyncIterable[bytes]

_CONNECT_SECONDS = 5
_FIRST_PAUSE_SECONDS = 0.1
_LONGEST_PAUSE_SECONDS = 5.0
# The broker's own 503, and what a proxy says while the broker is away.
_AWAY = {502, 503, 504}

_log = logging.getLogger("api.client")


def segment(name: str) -> str:
    """A name as one segment of a path, whatever it holds."""
    if not name:
        raise ValueError("an id or a name cannot be empty")
    return quote(name, safe="") if name.strip(".") else name.replace(".", "%2E")


class Session:
    """A connection to the broker at `url`.

    `ca_file` holds the certificates to trust in place of the usual ones. `timeout` bounds each
    wait for the broker; a bulk call of half a million subscriptions takes minutes.

    A call that is over the rate limit is repeated for `retry_seconds`, and so is one that is safe
    to repeat while the broker is away. With `fail_fast`, a broker that has never been reached is
    not waited for. `on_warning` gets the broker's warnings and word of outages and lost records;
    by default they are logged.
    """

    _http: httpx.Client | httpx.AsyncClient

    def __init__(
        self,
        url: str = DEFAULT_URL,
        key: str | None = None,
        *,
        ca_file: str | os.PathLike[str] | None = None,
        timeout: float = 600,
        retry_seconds: float = 30,
        fail_fast: bool = False,
        on_warning: Callable[[str], object] = _log.warning,
    ) -> None:
        address = _address(url)
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("the key has a character that no key has")
        self.url = str(address.copy_with(username=None, password=None))
        self._retry_seconds = retry_seconds
        self._expects_broker = not fail_fast
        self._warn = on_warning
        self._timeout = timeout
        self._open(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            verify=True if ca_file is None else _trusting(ca_file),
            # A proxy from the environment has a loopback of its own.
            trust_env=address.host not in {"127.0.0.1", "localhost", "::1"},
        )

    def _open(self, **options: Any) -> None:
        raise NotImplementedError

    @Call
    def call(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        body: object = None,
        content: Content | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Flow[Any]:
        """Any route, with `body` as JSON. Gives the reply's JSON, or None for a 204."""
        response = yield from self._send(method, path, query, body, content, headers)
        return json_of(response)

    @Call
    def get(self, /, path: str, **query: Any) -> Flow[Any]:
        """`call` for a GET."""
        return self._json("GET", path, query)

    @Call
    def post(self, path: str, body: object) -> Flow[Any]:
        """`call` for a POST."""
        return self._json("POST", path, body=body)

    def _json(
        self, method: str, path: str, query: Mapping[str, Any] | None = None, body: object = None
    ) -> Flow[Any]:
        return json_of((yield from self._send(method, path, query, body)))

    def _items(self, path: str, query: Mapping[str, Any] | None = None) -> Flow[Any]:
        return (yield from self._json("GET", path, query))["items"]

    def _send(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        body: object = None,
        content: Content | None = None,
        headers: Mapping[str, str] | None = None,
        *,
        outlast: float = 0.0,
        wait: float = 0.0,
    ) -> Flow[httpx.Response]:
        """`outlast` is the longest outage to repeat it through, and `wait` a long poll's time."""
        if body is not None:
            content = dumps(body, default=_as_json).encode()
            headers = {"Content-Type": "application/json", **(headers or {})}
        try:
            request = self._http.build_request(
                method,
                path + _query_string(query or {}),
                content=content,
                headers=headers,
                timeout=httpx.Timeout(self._timeout + wait, connect=_CONNECT_SECONDS),
            )
        except httpx.InvalidURL as error:
            raise ValueError(f"the call cannot be made: {error}") from None
        can_be_sent_again = content is None or isinstance(content, bytes)
        failing_since, pause, has_warned = None, _FIRST_PAUSE_SECONDS, False
        while True:
            response, failure = yield from self._attempt(request)
            if failure is None:
                assert response is not None
                return response
            now, status = time.monotonic(), None if response is None else response.status_code
            failing_since = failing_since or now
            if status == httpx.codes.TOO_MANY_REQUESTS:
                patience = max(outlast, self._retry_seconds)
            else:
                patience = outlast if self._is_outage(status, failure) else 0.0
            left = failing_since + patience - now
            if left <= 0 or not can_be_sent_again:
                raise failure
            if status != httpx.codes.TOO_MANY_REQUESTS and not has_warned:
                self._warn(f"waiting for the broker: {failure}")
                has_warned = True
            yield Pause(min(left, _retry_after(response) + pause * random.uniform(0.5, 1)))
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _is_outage(self, status: int | None, failure: ClientError) -> bool:
        if status is not None:
            return status in _AWAY
        return self._expects_broker and not isinstance(failure, Untrusted)

    def _attempt(
        self, request: httpx.Request
    ) -> Flow[tuple[httpx.Response | None, ClientError | None]]:
        try:
            response: httpx.Response = yield request
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            return None, self._not_connected(error)
        except (httpx.UnsupportedProtocol, httpx.LocalProtocolError) as error:
            raise ValueError(f"the call cannot be made: {error}") from None
        except httpx.HTTPError as error:
            # Something is there, though it may also be an HTTPS port that was sent plain HTTP.
            self._expects_broker = True
            return None, Unreachable(f"the call to {self.url} failed: {_reason(error)}")
        self._expects_broker = True
        for warning in response.headers.get_list("xpush-warning"):
            self._warn(warning)
        return response, self._failure_in(response)

    def _not_connected(self, error: Exception) -> Unreachable:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, ssl.SSLCertVerificationError):
            cause = cause.__cause__ or cause.__context__
        if cause is not None:
            reason = cause.verify_message.rstrip(".")
            return Untrusted(f"the certificate of {self.url} is not trusted ({reason})")
        return NoBroker(f"no broker answers at {self.url} ({_reason(error)})")

    def _failure_in(self, response: httpx.Response) -> ClientError | None:
        kind = response.headers.get("content-type", "")
        if response.status_code == httpx.codes.NO_CONTENT:
            return None
        if response.is_success and kind.startswith("application/json"):
            return None
        if kind.startswith("application/problem+json"):
            return Refused({"status": response.status_code, "detail": "refused"} | response.json())
        return Unreachable(
            f"{self.url} answers {response.status_code} {response.reason_phrase}, "
            "and not as a broker does"
        )


def given(fields: Mapping[str, object]) -> dict[str, object]:
    """What has its default is left out, so that an older broker takes the rest."""
    return {name: value for name, value in fields.items() if not (value is None or value is False)}


def json_of(response: httpx.Response) -> Any:
    return None if response.status_code == httpx.codes.NO_CONTENT else response.json()


def _address(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise ValueError(f"the broker's URL is wrong: {error}") from None
    if address.scheme not in {"http", "https"} or not address.host:
        raise ValueError(f"the broker's URL must be one such as {DEFAULT_URL}")
    return address


def _trusting(ca_file: str | os.PathLike[str]) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise ValueError(f"{ca_file} holds no certificate in PEM form") from None
    except OSError as error:
        raise ValueError(f"{ca_file}: {str(error.strerror).lower()}") from None


def _query_string(query: Mapping[str, Any]) -> str:
    """None is left out, a list or a tuple repeats its name, and bytes are kept as they are."""
    pairs = [
        (name, str(value).lower() if isinstance(value, bool) else value)
        for name, given in query.items()
        for value in (given if isinstance(given, list | tuple) else [given])
        if value is not None
    ]
    return f"?{urlencode(pairs, errors='surrogateescape')}" if pairs else ""


def _as_json(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent as JSON")


def _reason(error: Exception) -> str:
    return str(error).rpartition("] ")[2].lower().rstrip(".") or type(error).__name__


def _retry_after(response: httpx.Response | None) -> float:
    seconds = "" if response is None else response.headers.get("retry-after", "")
    return float(seconds) if seconds.isascii() and seconds.isdigit() else 0.0

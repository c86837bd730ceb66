"""Calls to a broker's REST API, with every failure as one line."""

import time
from collections.abc import Iterator
from functools import wraps
from typing import Any, Self
from urllib.parse import quote

import click
import httpx

from api.cli.options import Command
from api.cli.output import warn

DEFAULT_URL = "http://127.0.0.1:8000"
# A bulk call of half a million subscriptions takes minutes.
_TIMEOUT = httpx.Timeout(600, connect=5)
_RATE_RETRIES = 30


class Refused(click.ClickException):
    """The broker answered with a problem document."""

    def __init__(self, problem: dict[str, Any]) -> None:
        mend = (
            " (the key comes from --api-key or XPUSH_API_KEY)" if problem["status"] == 401 else ""
        )
        super().__init__(problem["detail"] + mend)
        self.problem = problem


class Unreachable(click.ClickException):
    pass


def segment(name: str) -> str:
    """A name as one segment of a path, whatever it holds."""
    return quote(name, safe="") if name.strip(".") else name.replace(".", "%2E")


class Client:
    def __init__(self, url: str, key: str | None = None) -> None:
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise ValueError(f"--url: {error}") from None
        self._url = address.copy_with(username=None, password=None)
        self.reply_headers = httpx.Headers()
        key = (key or "").strip()
        if not (key.isascii() and key.isprintable()):
            raise ValueError("the key has a character that no key has")
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            timeout=_TIMEOUT,
            # A proxy from the environment has a loopback of its own.
            trust_env=address.host not in {"127.0.0.1", "localhost", "::1"},
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def get(self, path: str, **query: Any) -> Any:
        return self.call("GET", path, query=query)

    def post(self, path: str, body: object) -> Any:
        return self.call("POST", path, body=body)

    def call(
        self,
        method: str,
        path: str,
        *,
        query: dict[str, Any] | None = None,
        body: object = None,
        content: bytes | Iterator[bytes] | None = None,
        headers: dict[str, str] | None = None,
    ) -> Any:
        """Waits and tries again while over the rate limit, unless the content is used up."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        for _ in range(_RATE_RETRIES):
            try:
                response = self._http.request(
                    method,
                    path,
                    params=given or None,
                    json=body,
                    content=content,
                    headers=headers,
                )
            except httpx.ConnectError as error:
                reason = str(error).rpartition("] ")[2].lower()
                raise Unreachable(
                    f"no broker answers at {self._url} ({reason}): run 'xpush serve', or pass --url"
                ) from None
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                raise Unreachable(f"the call to {self._url} failed: {error}") from None
            if response.status_code != httpx.codes.TOO_MANY_REQUESTS or isinstance(
                content, Iterator
            ):
                break
            time.sleep(1)
        self.reply_headers = response.headers
        warn(response.headers.get_list("xpush-warning"))
        return self._result(response)

    def _result(self, response: httpx.Response) -> Any:
        kind = response.headers.get("content-type", "")
        if response.status_code == httpx.codes.NO_CONTENT:
            return None
        if response.is_success and kind.startswith("application/json"):
            return response.json()
        if kind.startswith("application/problem+json"):
            raise Refused(response.json())
        raise Unreachable(
            f"{self._url} answers {response.status_code} {response.reason_phrase}, "
            "and not as a broker does"
        )


key_option = click.option(
    "--api-key",
    envvar=["XPUSH_API_KEY", "XPUSH_ADMIN_KEY"],
    metavar="KEY",
    help="[default: $XPUSH_API_KEY, or $XPUSH_ADMIN_KEY]",
)


def calls_broker(command: Command) -> Command:
    """Adds --url and --api-key, and passes a Client in their place."""

    @click.option("--url", envvar="XPUSH_URL", help=f"[default: $XPUSH_URL, or {DEFAULT_URL}]")
    @key_option
    @wraps(command)
    def with_client(*, url: str | None, api_key: str | None, **rest: Any) -> Any:
        with Client(url or DEFAULT_URL, api_key) as client:
            return command(client, **rest)

    return with_client

"""Tokens for SASL OAUTHBEARER: from an OIDC provider's client credentials grant, or a callback."""

import asyncio
import contextlib
import inspect
import json
import logging
import re
import ssl
import time
from urllib.parse import quote_plus, urlsplit

from broker.transport.kafka.client.codes import Misconfigured, Unreachable
from broker.transport.kafka.config import KafkaConfig

logger = logging.getLogger(__package__)

# A token is renewed when this much of its life has passed.
_RENEWAL_SHARE = 0.75
# For a token that comes with no expiry.
_ASSUMED_SECONDS = 60
_RETRY_SECONDS = 1
_REPLY_BYTES = 1 << 20
_TOKEN = re.compile(r"[!-~]+")


class Tokens:
    """Keeps one token for all connections. No error or log line holds a token or a secret."""

    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._lock = asyncio.Lock()
        self._token = ""
        self._failure: Unreachable | None = None
        # On the wall clock, as a token's expiry is.
        self._obtained_at = self._renew_at = self._expires_at = 0.0

    async def get(self) -> str:
        async with self._lock:
            if time.time() >= self._renew_at:
                await self._renew()
            if self._failure and time.time() >= self._expires_at:
                raise type(self._failure)(str(self._failure))
            return self._token

    def discard(self) -> None:
        """Kafka has rejected the token."""
        self._renew_at = min(self._renew_at, self._obtained_at + _RETRY_SECONDS)

    async def _renew(self) -> None:
        now = time.time()
        try:
            token, expiry = await (self._call() if self._config.oauth_callback else self._request())
            if not isinstance(token, str) or not _TOKEN.fullmatch(token):
                raise Misconfigured("what was given as an OAuth token for Kafka is not one")
        except Unreachable as error:
            if not self._failure and now < self._expires_at:
                logger.warning("%s; the last token is used until it expires", error)
            self._failure, self._renew_at = error, time.time() + _RETRY_SECONDS
            return
        self._token, self._failure, self._obtained_at = token, None, now
        self._expires_at = expiry or now + _ASSUMED_SECONDS
        self._renew_at = now + (self._expires_at - now) * _RENEWAL_SHARE

    async def _call(self) -> tuple[object, float | None]:
        callback = self._config.token_callback()
        try:
            result = await asyncio.to_thread(callback)
            if inspect.isawaitable(result):
                result = await result
            token, expiry = (result, None) if isinstance(result, str) else result
            # Seconds since the epoch, or milliseconds as AWS's signer gives them.
            return token, expiry and (expiry / 1000 if expiry > 1e11 else float(expiry))
        except Exception as error:  # It is the user's code, and its message may hold a secret.
            name = self._config.oauth_callback
            raise Unreachable(f"the callback {name} failed with {type(error).__name__}") from None

    async def _request(self) -> tuple[object, float | None]:
        import httpx  # Slow to import, and seldom needed.

        config, now = self._config, time.time()
        url = config.oauth_url or ""
        provider = f"the OAuth provider at {urlsplit(url).hostname}"
        form = {"grant_type": "client_credentials"}
        if config.oauth_scope:
            form["scope"] = config.oauth_scope
        login = quote_plus(config.oauth_client_id or ""), quote_plus(config.oauth_secret or "")
        trust = await asyncio.to_thread(ssl.create_default_context)
        if config.tls_ca:
            trust.load_verify_locations(config.tls_ca)
        body = b""
        try:
            async with (
                # Only HTTPS goes through a proxy: plain HTTP would show it the secret.
                httpx.AsyncClient(
                    verify=trust, timeout=config.timeout, trust_env=url.startswith("https")
                ) as client,
                client.stream("POST", url, data=form, auth=login) as reply,
            ):
                async for chunk in reply.aiter_bytes():
                    if len(body := body + chunk) > _REPLY_BYTES:
                        break
        except httpx.HTTPError as error:
            raise Unreachable(f"cannot reach {provider}: {type(error).__name__}") from None
        if reply.status_code in {400, 401, 403}:
            raise Misconfigured(f"{provider} rejects the client id, the secret or the scope")
        if reply.status_code == 200:
            with contextlib.suppress(ValueError, LookupError, TypeError):
                fields = json.loads(body)
                token, seconds = fields["access_token"], fields.get("expires_in")
                return token, now + float(seconds) if seconds else None
        raise Unreachable(f"{provider} answers with status {reply.status_code} and no token")

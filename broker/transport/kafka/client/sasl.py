"""Logging in on a new connection: PLAIN (RFC 4616), SCRAM (5802) and OAUTHBEARER (7628)."""

import asyncio
import hashlib
import hmac
import secrets
import time
from base64 import b64decode, b64encode

from broker.transport.kafka.client import protocol
from broker.transport.kafka.client.codes import Code
from broker.transport.kafka.client.connection import Connection
from broker.transport.kafka.client.oauth import Tokens
from broker.transport.kafka.config import KafkaConfig

# A connection is given up when this much of its session has passed (KIP-368).
_USABLE_SHARE = 0.8
_SCRAM_ITERATIONS = range(4096, 1_000_001)


class LoginFailed(Exception):
    """The text completes the words "Kafka at HOST:PORT ..."."""


class Sasl:
    def __init__(self, config: KafkaConfig) -> None:
        self._config = config
        self._user = config.sasl_username or ""
        self._password = config.sasl_password or ""
        self._tokens = Tokens(config)

    async def log_in(self, connection: Connection) -> None:
        if not (mechanism := self._config.sasl_mechanism):
            return
        answer = await connection.send(protocol.SASL_HANDSHAKE, (mechanism,))
        if answer.error == Code.UNSUPPORTED_SASL_MECHANISM:
            raise LoginFailed(f"does not offer SASL {mechanism}")
        if answer.error:
            raise LoginFailed("does not use SASL on that port")
        if mechanism == "PLAIN":
            await _exchange(connection, f"{self._user}\0{self._user}\0{self._password}")
        elif mechanism == "OAUTHBEARER":
            await self._oauth(connection)
        else:
            await self._scram(connection, "sha" + mechanism.rpartition("-")[2])

    async def _oauth(self, connection: Connection) -> None:
        pairs = [f"auth=Bearer {await self._tokens.get()}", *self._config.oauth_extensions]
        try:
            # A rejected token is answered with a description of the error, and no error code.
            rejected = bool(await _exchange(connection, "\x01".join(["n,,", *pairs, "\x01"])))
        except LoginFailed:
            rejected = True
        if rejected:
            self._tokens.discard()
            raise LoginFailed("rejects the OAuth token")

    async def _scram(self, connection: Connection, digest: str) -> None:
        nonce = secrets.token_hex(16)
        first = f"n={self._user.replace('=', '=3D').replace(',', '=2C')},r={nonce}"
        challenge = await _exchange(connection, f"n,,{first}")
        given = {part[:1]: part[2:] for part in challenge.split(",")}
        iterations = int(given.get("i", 0))
        if not given.get("r", "").startswith(nonce) or iterations not in _SCRAM_ITERATIONS:
            raise LoginFailed("sent a SCRAM challenge that is not safe to answer")
        salt = b64decode(given.get("s", ""))
        salted = await asyncio.to_thread(
            hashlib.pbkdf2_hmac, digest, self._password.encode(), salt, iterations
        )
        final = f"c=biws,r={given['r']}"
        transcript = f"{first},{challenge},{final}".encode()
        key = hmac.digest(salted, b"Client Key", digest)
        signature = hmac.digest(hashlib.new(digest, key).digest(), transcript, digest)
        proof = bytes(a ^ b for a, b in zip(key, signature, strict=True))
        reply = await _exchange(connection, f"{final},p={b64encode(proof).decode()}")
        theirs = hmac.digest(hmac.digest(salted, b"Server Key", digest), transcript, digest)
        if not hmac.compare_digest(reply.split(",")[0].encode(), b"v=" + b64encode(theirs)):
            raise LoginFailed("cannot prove that it knows the password")


async def _exchange(connection: Connection, text: str) -> str:
    sent = time.monotonic()
    answer = await connection.send(protocol.SASL_AUTHENTICATE, (text.encode(),))
    if answer.error:
        raise LoginFailed("rejects the user name or the password")
    if answer.lifetime_ms > 0:
        connection.expires_at = sent + answer.lifetime_ms / 1000 * _USABLE_SHARE
    return bytes(answer.data or b"").decode(errors="replace")

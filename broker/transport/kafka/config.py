"""How to reach Kafka, and what to ask of it."""

import pkgutil
import re
import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args
from urllib.parse import urlsplit

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
Compression = Literal["none", "gzip", "snappy", "lz4", "zstd"]
Start = Literal["beginning", "end"]

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?")
_DEFAULT_PORT = 9092
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")
_LOOPBACK = {"localhost", "127.0.0.1", "::1"}


@dataclass(frozen=True, slots=True, kw_only=True)
class KafkaConfig:
    """Times are in seconds. Raises ValueError for settings that cannot work."""

    servers: tuple[str, ...]
    group: str = "xpush"
    exactly_once: bool = True
    start: Start = "beginning"
    compression: Compression = "none"
    client_id: str = "xpush"

    # For the topics that the broker creates. None leaves the choice to the cluster.
    input_partitions: int | None = None
    replication_factor: int | None = None
    message_bytes: int = 16 << 20

    # A replica that is silent for this long loses its partitions. Kafka's least is 6 by default.
    session_timeout: float = 10
    # A call that Kafka has not served in this time fails.
    timeout: float = 15
    transaction_timeout: float = 300
    # A target partition that has taken nothing for this long gets its deliveries later.
    park_after: float = 10

    request_bytes: int = 2 << 20
    # The memory that one fetched batch may expand to. None leaves it to `batch_limit`.
    batch_bytes: int | None = None
    skip_damaged: bool = False

    # Naming any of the files turns TLS on as well.
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)

    sasl_mechanism: Mechanism | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)

    # OAUTHBEARER's tokens come from a provider's URL, or from a callback named as MODULE:FUNCTION.
    oauth_url: str | None = None
    oauth_client_id: str | None = None
    oauth_secret: str | None = field(default=None, repr=False)
    oauth_scope: str | None = None
    oauth_callback: str | None = None
    oauth_extensions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not self.addresses():
            raise ValueError("name at least one Kafka server, as HOST:PORT")
        if not 0 < len(self.group) <= 200:
            raise ValueError("the Kafka group's name must have 1 to 200 characters")
        _check_choice("start", self.start, get_args(Start))
        _check_choice("compression", self.compression, get_args(Compression))
        for name in ("input_partitions", "replication_factor", "message_bytes"):
            _check_range(name, getattr(self, name), 1, 1 << 30)
        for name in ("session_timeout", "timeout", "park_after"):
            _check_range(name, getattr(self, name), 0.1, 600)
        _check_range("transaction_timeout", self.transaction_timeout, 1, 86_400)
        _check_range("request_bytes", self.request_bytes, 4 << 10, 64 << 20)
        _check_range("batch_bytes", self.batch_bytes, 4 << 20, 4 << 30)
        if not re.fullmatch(r"[\w.-]{1,200}", self.client_id, re.ASCII):
            raise ValueError("Kafka's client_id must be 1 to 200 letters, digits, '.', '_' and '-'")
        sasl = (self.sasl_mechanism, self.sasl_username, self.sasl_password)
        if self.sasl_mechanism == "OAUTHBEARER":
            self._check_oauth()
        elif self.oauth_url or self.oauth_callback:
            raise ValueError("OAuth for Kafka needs the SASL mechanism OAUTHBEARER")
        elif any(sasl) and not all(sasl):
            raise ValueError("SASL for Kafka needs a mechanism, a user name and a password")
        if self.sasl_mechanism:
            _check_choice("SASL mechanism", self.sasl_mechanism, get_args(Mechanism))
        if self.tls_key and not self.tls_cert:
            raise ValueError("a TLS key for Kafka needs its certificate")
        self.ssl_context()

    @property
    def batch_limit(self) -> int:
        return self.batch_bytes or max(64 << 20, 2 * self.message_bytes)

    def token_callback(self) -> Callable[[], Any]:
        name = self.oauth_callback or ""
        try:
            callback: Callable[[], Any] = pkgutil.resolve_name(name)
        except (ImportError, AttributeError, ValueError) as error:
            raise ValueError(f"cannot load Kafka's OAuth callback {name}: {error}") from None
        if not callable(callback):
            raise ValueError(f"Kafka's OAuth callback {name} is no function: write MODULE:FUNCTION")
        return callback

    def addresses(self) -> list[tuple[str, int]]:
        return [_address(server.strip()) for server in self.servers]

    def ssl_context(self) -> ssl.SSLContext | None:
        """None without TLS. The server's certificate and name are always checked."""
        if not (self.tls or self.tls_ca or self.tls_cert):
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
        except OSError as error:
            unfit = "it holds no certificate in PEM form, saved as ASCII"
            why = unfit if isinstance(error, ssl.SSLError) else error.strerror
            raise ValueError(f"cannot read Kafka's CA in {self.tls_ca}: {why}") from None
        if self.tls_cert:
            try:
                # Given no password at all, OpenSSL would ask for one at the terminal.
                context.load_cert_chain(self.tls_cert, self.tls_key, self.tls_key_password or "")
            except OSError as error:
                unfit = "they are not a pair in PEM form, or the key's password is wrong"
                raise ValueError(
                    f"cannot use the certificate in {self.tls_cert} with the key in "
                    f"{self.tls_key or self.tls_cert}: "
                    f"{unfit if isinstance(error, ssl.SSLError) else error.strerror}"
                ) from None
        return context

    def _check_oauth(self) -> None:
        client = (self.oauth_url, self.oauth_client_id, self.oauth_secret)
        if any(client) if self.oauth_callback else not all(client):
            raise ValueError(
                "OAUTHBEARER for Kafka needs either a URL, a client id and a secret, or a callback"
            )
        if self.oauth_callback:
            self.token_callback()
        else:
            url = urlsplit(self.oauth_url or "")
            schemes = {"https", "http"} if url.hostname in _LOOPBACK else {"https"}
            if not url.hostname or url.scheme not in schemes or url.username or url.port == 0:
                raise ValueError("Kafka's OAuth URL must be https://HOST/PATH, with no password")
        if not all(map(_EXTENSION.fullmatch, self.oauth_extensions)):
            raise ValueError("each of Kafka's OAuth extensions must be NAME=VALUE, in ASCII")


def _address(server: str) -> tuple[str, int]:
    found = _ADDRESS.fullmatch(server)
    if found and 0 < (port := int(found[3] or _DEFAULT_PORT)) < 1 << 16:
        return found[1] or found[2], port
    # What stands before an @ may be a password.
    shown = f"...@{server.rpartition('@')[2]}" if "@" in server else server
    raise ValueError(f"{shown!r} is not a Kafka server's address: write HOST:PORT")


def _check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"Kafka's {name} must be one of {', '.join(choices)}, not {value!r}")


def _check_range(name: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise ValueError(f"Kafka's {name} must be from {least} to {most}, not {value}")

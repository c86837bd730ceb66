"""How to reach Kafka, and what to ask of it."""

import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]
Compression = Literal["none", "gzip", "snappy", "lz4", "zstd"]
Start = Literal["beginning", "end"]

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+))(?::([0-9]{1,5}))?")
_DEFAULT_PORT = 9092


@dataclass(frozen=True, slots=True, kw_only=True)
class KafkaConfig:
    """Times are in seconds. Raises ValueError for settings that cannot work."""

    servers: tuple[str, ...]
    group: str = "xpush"
    exactly_once: bool = True
    start: Start = "beginning"
    compression: Compression = "none"

    # For the topics that the broker creates. None leaves the choice to the cluster.
    input_partitions: int | None = None
    replication_factor: int | None = None
    message_bytes: int = 16 << 20

    # A replica that is silent for this long loses its partitions. Kafka's least is 6 by default.
    session_timeout: float = 10
    # A call that Kafka has not served in this time fails.
    timeout: float = 15

    # Naming any of the files turns TLS on as well.
    tls: bool = False
    tls_ca: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)

    sasl_mechanism: Mechanism | None = None
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not self.addresses():
            raise ValueError("name at least one Kafka server, as HOST:PORT")
        if not 0 < len(self.group) <= 200:
            raise ValueError("the Kafka group's name must have 1 to 200 characters")
        _check_choice("start", self.start, get_args(Start))
        _check_choice("compression", self.compression, get_args(Compression))
        for name in ("input_partitions", "replication_factor", "message_bytes"):
            _check_range(name, getattr(self, name), 1, 1 << 30)
        for name in ("session_timeout", "timeout"):
            _check_range(name, getattr(self, name), 0.1, 600)
        sasl = (self.sasl_mechanism, self.sasl_username, self.sasl_password)
        if any(sasl) and not all(sasl):
            raise ValueError("SASL for Kafka needs a mechanism, a user name and a password")
        if self.sasl_mechanism:
            _check_choice("SASL mechanism", self.sasl_mechanism, get_args(Mechanism))
        if self.tls_key and not self.tls_cert:
            raise ValueError("a TLS key for Kafka needs its certificate")
        self.ssl_context()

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

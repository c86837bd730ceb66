"""Where the server listens, and which log it runs on."""

import ssl
from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import Field, SecretStr, model_validator

from api.settings.base import Area, Names, Notation
from api.tls import server_context

DEFAULT_DATA = Path("xpush-data")


class ServerSettings(Area):
    heading: ClassVar[str] = "The server"

    host: Annotated[str, Notation("ADDRESS")] = "127.0.0.1"
    """The address to listen on. Any but loopback needs XPUSH_ADMIN_KEY or --no-auth."""
    port: int = Field(8000, ge=0, le=65535)
    """The port to listen on; 0 takes a free one."""
    tls_cert: Path | None = None
    """Serve HTTPS with this certificate: a PEM file, with its chain."""
    tls_key: Path | None = None
    """That certificate's private key, unless it is in the same file."""
    tls_key_password: SecretStr | None = None
    """The password of that private key, if it has one."""
    data: Annotated[Path | None, Notation("DIR")] = None
    """The folder of the embedded log (./xpush-data) and of preview's index. On Kafka, the index
    is temporary unless this is set."""
    kafka: Annotated[Names, Notation("HOST:PORT,...")] = ()
    """Kafka's servers, as HOST:PORT,... Without it, the embedded log is used."""
    group: str = "xpush"
    """Kafka's consumer group. Replicas share it."""
    workers: int = Field(1, ge=1, le=256)
    """Processes to run, on Kafka only."""

    @model_validator(mode="after")
    def _workers_need_kafka(self) -> Self:
        if self.workers > 1 and not self.kafka:
            raise ValueError("several workers need --kafka: the embedded log has one process")
        return self

    @model_validator(mode="after")
    def _certificate_can_be_used(self) -> Self:
        self.tls_context()
        return self

    def tls_context(self) -> ssl.SSLContext | None:
        """None for plain HTTP. Raises ValueError with one line."""
        if self.tls_cert is None:
            if self.tls_key or self.tls_key_password:
                raise ValueError("a TLS key needs its certificate: set --tls-cert")
            return None
        password = self.tls_key_password and self.tls_key_password.get_secret_value()
        return server_context(self.tls_cert, self.tls_key, password or None)

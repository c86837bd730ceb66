"""Where the server listens, and which log it runs on."""

from pathlib import Path
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from api.settings.base import Area, Names, Notation

DEFAULT_DATA = Path("xpush-data")


class ServerSettings(Area):
    heading: ClassVar[str] = "The server"

    host: Annotated[str, Notation("ADDRESS")] = "127.0.0.1"
    """The address to listen on. Any but loopback needs XPUSH_ADMIN_KEY or --no-auth."""
    port: int = Field(8000, ge=0, le=65535)
    """The port to listen on; 0 takes a free one."""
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

"""The server's settings. Each is a variable XPUSH_<NAME> and, unless it is secret, a flag."""

import difflib
import ipaddress
import os
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from api.units import parse_duration, parse_size
from broker import Limits
from broker.limits import DEFAULT_LIMITS
from broker.service import Options
from broker.transport import kafka
from broker.transport.embedded import EmbeddedLog, Retention
from broker.transport.kafka.config import Compression, KafkaConfig, Mechanism, Start
from broker.transport.log import Log
from broker.transport.topics import Topics
from broker.xml.charsets import fallback_codec

_PREFIX = "XPUSH_"
_DEFAULT_DATA = Path("xpush-data")
# Those of the commands that call a server, and those that Kubernetes sets for a service "xpush".
_OTHER_VARIABLES = ("XPUSH_URL", "XPUSH_API_KEY", "XPUSH_SERVICE_", "XPUSH_PORT_")
_SAFE_KEY_LENGTH = 16


def _names(value: Any) -> tuple[str, ...]:
    parts = ",".join([value] if isinstance(value, str) else value).split(",")
    return tuple(dict.fromkeys(part.strip() for part in parts if part.strip()))


Names = Annotated[tuple[str, ...], NoDecode, BeforeValidator(_names)]
Size = Annotated[int, Field(gt=0), BeforeValidator(lambda value: parse_size(str(value)))]
Duration = Annotated[float, Field(gt=0), BeforeValidator(lambda value: parse_duration(str(value)))]
Count = Annotated[int, Field(gt=0)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_ignore_empty=True, use_attribute_docstrings=True, frozen=True
    )

    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs XPUSH_ADMIN_KEY or --no-auth."""
    port: int = Field(8000, ge=0, le=65535)
    """The port to listen on; 0 takes a free one."""
    data: Path | None = None
    """The folder of the embedded log (./xpush-data) and of preview's index."""
    kafka: Names = ()
    """Kafka's servers, as HOST:PORT,... Without it, the embedded log is used."""
    input: Names = ()
    """An input topic (xml.in); may repeat."""
    group: str = "xpush"
    """Kafka's consumer group. Replicas share it."""
    workers: int = Field(1, ge=1, le=256)
    """Processes to run, on Kafka only."""

    admin_key: SecretStr | None = None
    no_auth: bool = False
    """Listen on any address with no key: whoever reaches it is the admin."""
    allowed_hosts: Names = ()
    """The names to answer to, besides loopback's."""
    rate_limit: Count = 5000
    """Requests a second, for each caller on each worker."""
    request_bytes: Size = 64 << 20
    """The largest JSON request."""

    input_pattern: str | None = None
    """A regular expression: every topic whose whole name it matches is an input."""
    dead_letter_topic: str = Topics().dead_letters
    """Where what cannot be read or delivered goes."""
    subscriptions_topic: str = Topics().subscriptions
    """The compacted topic that holds subscriptions and keys."""
    retention: Duration = 7 * 86_400
    """How long the embedded log keeps a record."""
    retention_bytes: Size = 1 << 30
    """The size past which the embedded log drops its oldest records."""
    preview_messages: Count = Options().preview_messages
    """How many of the newest messages a preview covers."""

    cache_bytes: Size = Options().cache_bytes
    """The budget of the machine's cache, for each worker."""
    fallback_encoding: str | None = None
    """For messages that are not UTF-8 and declare nothing."""
    skip_framing: bool = False
    """Skip a schema registry's five bytes before a message."""
    message_bytes: Size = DEFAULT_LIMITS.message_bytes
    """The largest message."""
    depth: Count = DEFAULT_LIMITS.depth
    """The deepest nesting of elements."""
    entity_expansion: Count = DEFAULT_LIMITS.entity_expansion
    """How many times its own size a message's entities may expand to."""
    filter_bytes: Size = DEFAULT_LIMITS.filter_bytes
    """The longest filter."""
    filter_nesting: Count = DEFAULT_LIMITS.filter_nesting
    """The deepest nesting in a filter."""
    filter_ms: float = Field(DEFAULT_LIMITS.filter_ms, gt=0)
    """Milliseconds of processor time for one filter on one message."""
    select_results: Count = Options().select_results
    """The most records that one subscription's select may make of one message."""
    split_memory_bytes: Size = 256 << 20
    """The most that one split upload may hold in memory."""

    delivery: Literal["exactly-once", "at-least-once"] = "exactly-once"
    """At least once is for clusters that deny transactions."""
    start: Start = "beginning"
    """Where in the input a new Kafka group starts."""
    kafka_compression: Compression = "none"
    """Of what the broker writes."""
    kafka_input_partitions: Count | None = None
    """For an input topic that the broker creates: the cluster's default, or one for each worker."""
    kafka_replication_factor: Count | None = None
    """For the topics that the broker creates: the cluster's default."""
    kafka_session_timeout: Duration = 10
    """How long a silent replica keeps its partitions."""
    kafka_timeout: Duration = 15
    """How long a call to Kafka may take."""
    kafka_tls: bool = False
    """Use TLS. Naming a CA or a certificate does so too."""
    kafka_tls_ca: Path | None = None
    """A PEM file of the authorities to trust, in place of the system's."""
    kafka_tls_cert: Path | None = None
    """The broker's own certificate, for mutual TLS."""
    kafka_tls_key: Path | None = None
    """That certificate's private key."""
    kafka_tls_key_password: SecretStr | None = None
    kafka_sasl_mechanism: Mechanism | None = None
    """The password is XPUSH_KAFKA_SASL_PASSWORD."""
    kafka_sasl_username: str | None = None
    """The user name for SASL."""
    kafka_sasl_password: SecretStr | None = None

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """At debug, every request is logged."""
    log_format: Literal["auto", "json", "text"] = "auto"
    """Auto is text at a terminal, and otherwise JSON."""

    @field_validator("log_level", "log_format", "delivery", "start", mode="before")
    @classmethod
    def _in_any_case(cls, word: str) -> str:
        return word.lower()

    @field_validator("fallback_encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        fallback_codec(name)
        return name

    @field_validator("admin_key")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key is None:
            return None
        text = key.get_secret_value().strip()
        if not (text and text.isascii() and text.isprintable()):
            raise ValueError("the key must be printable ASCII, to fit an HTTP header")
        return SecretStr(text)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if not (is_loopback(self.host) or self.admin_key or self.no_auth):
            raise ValueError(
                f"listening on {self.host!r} would let anyone in: set XPUSH_ADMIN_KEY, "
                "or pass --no-auth if that is meant"
            )
        if self.workers > 1 and not self.kafka:
            raise ValueError("several workers need --kafka: the embedded log has one process")
        self.limits()
        self.topics()
        if self.kafka:
            self.kafka_config()
        return self

    def limits(self) -> Limits:
        return Limits(**{field.name: getattr(self, field.name) for field in fields(Limits)})

    def topics(self) -> Topics:
        return Topics(
            inputs=self.input or (() if self.input_pattern else Topics().inputs),
            input_pattern=self.input_pattern,
            dead_letters=self.dead_letter_topic,
            subscriptions=self.subscriptions_topic,
        )

    def kafka_config(self) -> KafkaConfig:
        options = {
            name.removeprefix("kafka_"): (
                value.get_secret_value() if isinstance(value, SecretStr) else value
            )
            for name, value in self
            if name.startswith("kafka_")
        }
        if self.workers > 1 and self.kafka_input_partitions is None:
            options["input_partitions"] = self.workers
        return KafkaConfig(
            servers=self.kafka,
            group=self.group,
            exactly_once=self.delivery == "exactly-once",
            start=self.start,
            message_bytes=self.message_bytes,
            **options,  # type: ignore[arg-type]
        )

    def log(self) -> Log:
        if self.kafka:
            return kafka.KafkaLog(self.kafka_config(), self.topics())
        retention = Retention(seconds=self.retention, bytes=self.retention_bytes)
        return EmbeddedLog(self.data or _DEFAULT_DATA, self.topics(), retention)

    def options(self) -> Options:
        folder = self.data or (None if self.kafka else _DEFAULT_DATA)
        return Options(
            limits=self.limits(),
            cache_bytes=self.cache_bytes,
            fallback_encoding=self.fallback_encoding,
            skip_framing=self.skip_framing,
            select_results=self.select_results,
            index_folder=folder and folder / "index",
            preview_messages=self.preview_messages,
        )

    def warnings(self) -> list[str]:
        found = []
        known = [variable_of(name) for name in type(self).model_fields]
        for name in os.environ:
            if name.startswith(_PREFIX) and not (
                name in known or name.startswith(_OTHER_VARIABLES)
            ):
                nearest = difflib.get_close_matches(name, known, 1, cutoff=0)[0]
                found.append(f"{name} is no setting, and is ignored: the nearest is {nearest}")
        if self.admin_key and len(self.admin_key) < _SAFE_KEY_LENGTH:
            found.append(f"an admin key of under {_SAFE_KEY_LENGTH} characters can be guessed")
        if not (self.admin_key or is_loopback(self.host)):
            found.append(f"there is no key: whoever reaches {self.host} is the admin")
        return found


def variable_of(setting: str) -> str:
    return _PREFIX + setting.upper()


def flag_of(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def load_settings(**flags: Any) -> Settings:
    """Flags come before variables. Raises ValueError with one line, which quotes no secret."""
    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        reason = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if not fault["loc"]:
            raise ValueError(reason) from None
        name = str(fault["loc"][0])
        source = flag_of(name) if name in flags else variable_of(name)
        given = "" if fault["type"] == "value_error" else f", not {fault['input']!r}"
        raise ValueError(f"{source}: {reason}{given}") from None

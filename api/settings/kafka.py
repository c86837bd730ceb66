"""Kafka's settings. One named kafka_X is passed to KafkaConfig as X."""

from pathlib import Path
from typing import ClassVar, Literal

from pydantic import SecretStr, field_validator

from api.settings.base import Count, Duration, Names, Size
from api.settings.messages import MessageSettings
from api.settings.server import ServerSettings
from broker.transport.kafka.config import Compression, KafkaConfig, Mechanism, Start


class KafkaSettings(ServerSettings, MessageSettings):
    heading: ClassVar[str] = "Kafka"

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
    kafka_transaction_timeout: Duration = 300
    """What one message cannot deliver in three quarters of this becomes dead letters."""
    kafka_park_after: Duration = 10
    """How long a target partition that is down may hold up the others."""
    kafka_request_bytes: Size = 2 << 20
    """The largest request that is sent, unless it holds a single record."""
    kafka_batch_bytes: Size | None = None
    """What one fetched batch may expand to: 64 MiB, or twice the largest message if more."""
    kafka_skip_damaged: bool = False
    """Make a dead letter of a damaged input batch. Otherwise its partition waits."""
    kafka_client_id: str = "xpush"
    """The name that Kafka's quotas and logs know the broker by."""
    kafka_tls: bool = False
    """Use TLS. Naming a CA or a certificate does so too."""
    kafka_tls_ca: Path | None = None
    """A PEM file of the authorities to trust, in place of the system's."""
    kafka_tls_cert: Path | None = None
    """The broker's own certificate, for mutual TLS."""
    kafka_tls_key: Path | None = None
    """That certificate's private key."""
    kafka_tls_key_password: SecretStr | None = None
    """The password of that private key."""
    kafka_sasl_mechanism: Mechanism | None = None
    """The password is XPUSH_KAFKA_SASL_PASSWORD."""
    kafka_sasl_username: str | None = None
    """The user name for SASL."""
    kafka_sasl_password: SecretStr | None = None
    """The password for SASL."""
    kafka_oauth_url: str | None = None
    """For OAUTHBEARER: the token endpoint of an OIDC provider."""
    kafka_oauth_client_id: str | None = None
    """The client id at that provider. Its secret is XPUSH_KAFKA_OAUTH_SECRET."""
    kafka_oauth_secret: SecretStr | None = None
    """The client secret at that provider."""
    kafka_oauth_scope: str | None = None
    """The scope to ask that provider for."""
    kafka_oauth_callback: str | None = None
    """For OAUTHBEARER, in place of a provider: a function that gives tokens, as MODULE:FUNCTION."""
    kafka_oauth_extensions: Names = ()
    """SASL extensions to send with a token, as NAME=VALUE,..."""

    @field_validator("delivery", "start", mode="before")
    @classmethod
    def _kafka_words_in_any_case(cls, word: str) -> str:
        return word.lower()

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

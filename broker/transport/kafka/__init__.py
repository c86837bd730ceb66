"""The log on Apache Kafka."""

from broker.transport.kafka.config import KafkaConfig

__all__ = ["KafkaConfig"]

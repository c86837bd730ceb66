"""The log on Apache Kafka.

Replicas form one consumer group (membership). Each fetches its partitions (feed), has them
routed, and writes the deliveries and the new positions in one transaction (loop, outbox,
producer). aiokafka supplies connections, TLS, SASL, the wire format and the codecs; workarounds.py
says why its producer and consumer are not used.
"""

from broker.transport.kafka.config import KafkaConfig
from broker.transport.kafka.log import KafkaLog

__all__ = ["KafkaConfig", "KafkaLog"]

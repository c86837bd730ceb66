"""The log on Apache Kafka.

Replicas form one consumer group. Each fetches its partitions (feed), has them routed (loop), and
writes the deliveries and the new positions in one transaction (writer, outbox). client/ speaks
Kafka's protocol; docs/kafka.md says why no library does that here.
"""

from broker.transport.kafka.config import KafkaConfig
from broker.transport.kafka.log import KafkaLog

__all__ = ["KafkaConfig", "KafkaLog"]

"""A Kafka client: the protocol, connections, and the parts of a consumer and a producer."""

"""Kafka's wire protocol: connections, requests and record batches."""

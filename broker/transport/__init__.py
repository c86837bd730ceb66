"""The log that messages are read from and delivered to: Kafka, or a SQLite file."""

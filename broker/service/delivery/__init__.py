"""Getting records into applications: named consumers, webhooks and idempotent publishing."""

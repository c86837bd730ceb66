"""What replicas share: subscriptions, keys, jobs and counters."""

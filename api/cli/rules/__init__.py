"""Files of filters, subscriptions and webhooks, and what it takes to make a broker match one."""

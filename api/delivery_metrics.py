"""The lag of named consumers and of webhooks, as Prometheus metrics."""

import asyncio
import heapq
from collections.abc import Mapping
from contextlib import suppress

from prometheus_client.core import GaugeMetricFamily, Metric

from broker.service import Service
from broker.transport.log import LogError

# Subscribers choose the labels, so only this many of each, the furthest behind, are shown.
_SERIES = 1000
_PATIENCE_SECONDS = 4.0


async def lag_metrics(service: Service) -> list[Metric]:
    consumers = GaugeMetricFamily(
        "xpush_consumer_lag", "Records after a consumer's cursor.", labels=["topic", "consumer"]
    )
    webhooks = GaugeMetricFamily("xpush_webhook_lag", "Records yet to be sent.", labels=["webhook"])
    with suppress(LogError, TimeoutError):
        async with asyncio.timeout(_PATIENCE_SECONDS):
            _fill(consumers, await service.delivery.consumers.lags())
            _fill(webhooks, await service.delivery.webhooks.lags())
    return [consumers, webhooks]


def _fill(family: GaugeMetricFamily, lags: Mapping[str, int]) -> None:
    for name in heapq.nlargest(_SERIES, lags, key=lags.__getitem__):
        family.add_metric(name.split("/"), lags[name])

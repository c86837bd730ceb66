from prometheus_client.parser import text_string_to_metric_families

from tests.api.processes import until
from tests.api.running import SMALL_ORDER, store_unchecked


def scrape(server):
    families = text_string_to_metric_families(server.get("/metrics").text)
    return {sample.name: sample.value for family in families for sample in family.samples}


def test_metrics_count_what_was_routed_and_name_no_subscription(start):
    first = start()
    first.stop()
    store_unchecked(first.settings, b"not XML")
    server = start()
    server.subscribe(id="private-id", topic="private-topic")
    server.publish()
    server.publish(SMALL_ORDER)
    expected = {
        "xpush_messages_total": 3,
        "xpush_deliveries_total": 1,
        "xpush_dead_letters_total": 1,
        "xpush_latency_seconds_count": 3,
        "xpush_lag": 0,
        "xpush_subscriptions": 1,
        "xpush_flushes_total": 0,
        "xpush_ready": 1,
    }
    until(lambda: expected.items() <= scrape(server).items())
    until(lambda: scrape(server)["xpush_states"] > 0)
    assert 0 < scrape(server)["xpush_hit_ratio"] <= 1
    assert "private" not in server.get("/metrics").text
    counts = server.get("/v1/statistics").json()
    assert (counts["messages"], counts["deliveries"], counts["lag"]) == (3, 1, {"xml.in": 0})

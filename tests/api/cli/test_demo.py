EXPECTED = {
    "demo.big-orders": ["order-large.xml"],
    "demo.cold-store": ["order-large.xml", "order-small.xml", "order-small.xml"],
    "demo.review": ["payment.xml"],
    "demo.lab-alerts": ["lab-result.xml"],
    "demo.audit": ["shipped-early.xml"],
}


def test_the_demo_shows_who_got_what_whatever_the_environment(xpush, monkeypatch, tmp_path):
    monkeypatch.setenv("XPUSH_INPUT", "not a topic")
    result = xpush("demo")
    assert (result.code, result.err) == (0, "")
    rows = [line.split()[:2] for line in result.out.partition("got what")[2].splitlines()]
    expected = [[topic, name] for topic, names in EXPECTED.items() for name in names]
    assert [row for row in rows if row and row[0] in EXPECTED] == expected
    assert "RENNET-5" in result.out and "No filter matched shipped-in-turn.xml" in result.out
    assert list(tmp_path.iterdir()) == []


def test_the_demo_can_run_twice_on_a_broker_and_leaves_no_subscription(xpush, server):
    for _ in range(2):
        [received] = xpush("demo", "--url", server.url, "--json").json()
        assert {topic: [item["key"] for item in received[topic]] for topic in received} == EXPECTED
    assert server.get("/v1/subscriptions").json()["total"] == 0

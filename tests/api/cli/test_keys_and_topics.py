from tests.api.running import ADMIN_KEY


def test_a_topic_is_withheld_handed_over_and_deleted(xpush, guarded, monkeypatch):
    monkeypatch.setenv("XPUSH_URL", guarded.url)
    monkeypatch.setenv("XPUSH_ADMIN_KEY", ADMIN_KEY)
    guarded.subscribe(topic="orders.big", id="admins")
    issued = xpush("keys", "issue", "orders", "--role", "subscriber", "--topic-quota", 2)
    assert "orders.big is another's" in issued.err
    as_orders = "--api-key", issued.out.strip()
    assert xpush("topics", "list", "--json", *as_orders).json() == [[]]
    assert xpush("topics", "hand-over", "orders.big", "orders").code == 0
    [_, row] = xpush("topics", "list", *as_orders).out.splitlines()
    assert row.split() == ["orders.big", "output", "orders", "0"]
    assert "1 subscription" in xpush("topics", "delete", "orders.big", *as_orders).complaint()
    xpush("unsubscribe", "admins")
    assert xpush("topics", "delete", "orders.big", *as_orders).out == "deleted orders.big\n"


def test_revoking_the_last_key_says_what_remains_or_ends_it(xpush, guarded, monkeypatch):
    monkeypatch.setenv("XPUSH_URL", guarded.url)
    monkeypatch.setenv("XPUSH_ADMIN_KEY", ADMIN_KEY)
    guarded.subscribe(topic="team.big", owner="team")
    for flags, said in [((), "still has 1 subscription"), (("--unsubscribe",), "removed 1")]:
        key = guarded.made("/v1/keys", 201, name="team", role="subscriber")
        assert said in xpush("keys", "revoke", key["id"], *flags).err
    assert guarded.get("/v1/subscriptions").json()["total"] == 0

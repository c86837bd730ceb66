"""XPath 3.1 and the record's functions, by every way in."""

import json
import time
from datetime import UTC, datetime

import pytest

from tests.api.running import BIG, ORDER, problem

BILL = b"<bill><line>10.10</line><line>20.20</line><total>30.30</total></bill>"
ADDS_UP = "/bill[sum(line ! xs:decimal(.)) eq xs:decimal(total)]"
TYPED = "/order[xs:decimal(total) gt 100]"
NOT_A_NUMBER = b"<order><total>many</total></order>"


def test_the_language_is_chosen_shown_and_kept(start):
    server = start()
    assert server.subscribe(id="old")["language"] == "1.0"
    assert server.subscribe(ADDS_UP, id="new")["language"] == "3.1"
    assert server.subscribe(language="3.1")["language"] == "3.1"
    assert server.subscribe(select="map {'id': string(/order/@id)}")["language"] == "3.1"
    assert server.made("/v1/explain", xpath=ADDS_UP)["language"] == "3.1"
    for path, more in {"subscriptions": {"topic": "t"}, "explain": {}, "preview": {}}.items():
        body = {"xpath": ADDS_UP, "language": "1.0", **more}
        assert problem(server.post(f"/v1/{path}", json=body), 422)["field"] == "xpath"
    server.stop()

    server = start(language="3.1")
    again = server.put("/v1/subscriptions/old", json={"xpath": BIG, "topic": "other"})
    assert again.json()["language"] == "1.0"
    assert server.get("/v1/subscriptions/new").json()["language"] == "3.1"
    assert server.subscribe()["language"] == "3.1"


def test_exact_money_is_routed_previewed_and_replayed(server):
    def publish():
        for message in (BILL, BILL.replace(b"30.30", b"30.31")):
            server.publish(message)
        server.settle()

    publish()
    preview = server.previewed(ADDS_UP)
    assert (preview["matched"], preview["scanned"], preview["language"]) == (1, 2, "3.1")
    server.subscribe(ADDS_UP, "right", id="s", select="map {'total': xs:decimal(/bill/total)}")
    publish()
    server.finished(server.made("/v1/subscriptions/s/replay", 202))
    records = server.records("right")
    assert [json.loads(each["value"]) for each in records] == [{"total": 30.3}] * 2
    assert {each["headers"]["content-type"] for each in records} == {"application/json"}


@pytest.mark.parametrize("fields", [{"xpath": TYPED}, {"xpath": "/*", "select": TYPED}])
def test_a_dynamic_error_is_counted_and_named_and_is_no_dead_letter(remote, xpush, fields):
    remote.subscribe(id="s", **fields)
    for message in (NOT_A_NUMBER, ORDER, NOT_A_NUMBER):
        remote.publish(message)
    assert len(remote.records("big")) == 1 and remote.records("xpush.dead-letters") == []
    shown = remote.get("/v1/subscriptions/s").json()
    assert (shown["status"], shown["errors"]) == ("active", 2) and "many" in shown["last_error"]
    assert "s had 2 dynamic errors" in xpush("subscriptions").err
    assert "many" in remote.made("/v1/match", xml=NOT_A_NUMBER.decode())["errors"]["s"]
    tried = remote.made("/v1/match", xml=NOT_A_NUMBER.decode(), **fields)
    assert "many" in tried["errors"][fields["xpath"]] and tried["records"] == []


def test_a_preview_says_that_dynamic_errors_hid_messages(server):
    for message in (NOT_A_NUMBER, ORDER):
        server.publish(message)
    preview = server.previewed(TYPED)
    assert (preview["matched"], preview["scanned"], preview["errors"]) == (1, 2, 1)
    assert "many" in preview["last_error"]


@pytest.mark.parametrize("language", ["1.0", "3.1"])
def test_filters_read_the_record(server, language):
    xpath = "xpush:header('h') = 'last' and xpush:key() = 'k' and xpush:topic() = 'xml.in'"

    def publish():
        server.publish(key="k", header=["h:first", "h:last"])
        server.publish(key="k", header=["h:last", "h:other"])
        server.publish(header="h:last")
        server.settle()

    publish()
    preview = server.previewed(xpath, language=language)
    assert ([each["offset"] for each in preview["samples"]], preview["scanned"]) == ([0], 3)
    server.subscribe(xpath, id="s", language=language, select="string(xpush:key())")
    publish()
    server.finished(server.made("/v1/subscriptions/s/replay", 202))
    assert server.values("big") == [b"k", b"k"]
    record = {"xml": "<a/>", "key": "k", "headers": {"h": "last"}, "source": "xml.in"}
    assert server.made("/v1/match", **record)["matched"] == ["s"]
    assert server.made("/v1/match", **record, xpath=xpath, language=language)["matched"]
    assert server.made("/v1/match", **record | {"key": "other"})["matched"] == []


def test_the_past_is_matched_at_its_own_time(server):
    server.publish()
    server.settle()
    time.sleep(0.02)
    cutoff = datetime.now(UTC).isoformat(timespec="milliseconds")
    time.sleep(0.02)
    xpath = f"current-dateTime() lt xs:dateTime('{cutoff}')"
    server.subscribe(xpath, id="s")
    server.publish(b"<later/>")
    assert server.values("big") == [] and server.previewed(xpath)["matched"] == 1
    server.finished(server.made("/v1/subscriptions/s/replay", 202))
    assert server.values("big") == [ORDER]
    assert server.made("/v1/match", xml="<a/>", timestamp="2001-01-01T00:00Z")["matched"] == ["s"]


def test_a_family_of_namespaces_is_routed_and_previewed(server):
    family = {"namespaces": {"p": "urn:pacs.008.*"}}
    server.subscribe("/p:pay", **family)
    for version in ("008.001.08", "008.001.12", "009.001.08"):
        server.publish(f'<pay xmlns="urn:pacs.{version}"/>'.encode())
    assert len(server.records("big")) == server.previewed("/p:pay", **family)["matched"] == 2


def test_the_commands_take_a_language_and_a_record(remote, xpush):
    assert xpush("match", ADDS_UP, "--require-match", stdin=BILL).code == 0
    assert xpush("match", ADDS_UP, "--language", "1.0", stdin=BILL).code == 1
    [result] = xpush("match", BIG, "--language", "3.1", "--json", stdin=NOT_A_NUMBER).json()
    assert "many" in result["dynamic_errors"][BIG]
    assert "dynamic error" in xpush("match", TYPED, stdin=NOT_A_NUMBER).err
    record = "--header", "h:v", "--key", "k", "--topic", "t", "--require-match"
    xpath = "concat(xpush:header('h'), xpush:key(), xpush:topic()) = 'vkt'"
    assert xpush("match", xpath, *record, stdin=ORDER).code == 0
    assert xpush("explain", BIG, "--language", "3.1", "--json").json()[0]["language"] == "3.1"
    split = "publish", "--split", "//line[xs:decimal(.) eq 10.1]"
    assert xpush(*split, stdin=BILL).out == "published 1 message\n"
    assert xpush(*split, "--language", "1.0", stdin=BILL).code == 1
    remote.publish(NOT_A_NUMBER)
    for command in (["subscribe", BIG, "t"], ["preview", BIG]):
        assert xpush(*command, "--language", "3.1", "--json").json()[0]["language"] == "3.1"
    assert "dynamic error" in xpush("preview", TYPED).err

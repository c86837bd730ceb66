import base64

from tests.api.running import BIG, ORDER, SMALL_ORDER, problem


def test_match_tries_all_subscriptions_or_one_filter_and_delivers_nothing(server):
    server.subscribe(id="big")
    server.subscribe("/invoice", id="other")
    assert server.made("/v1/match", xml=ORDER.decode())["matched"] == ["big"]
    assert server.made("/v1/match", xml=ORDER.decode(), xpath="//total")["matched"] == ["//total"]
    assert server.made("/v1/match", xml=ORDER.decode(), xpath="//tax")["matched"] == []
    swapped = {"xml": "<a><c/><b/></a>", "xpath": "/a[b and c]"}
    assert server.made("/v1/match", **swapped)["matched"]
    assert not server.made("/v1/match", **swapped, ordered=True)["matched"]
    assert server.records("big") == server.records("xml.in") == []


def test_a_miss_is_explained(server):
    for xml, xpath, word in [
        ('<order xmlns="urn:shop"/>', "/order", "urn:shop"),
        ("<a><b> open </b></a>", "/a[b = 'open']", "normalize-space"),
        ("<a><b>OPEN</b></a>", "/a[b = 'open']", "case"),
        ("<a><b>1,500</b></a>", "/a[b > 100]", "comma"),
    ]:
        reply = server.made("/v1/match", xml=xml, xpath=xpath)
        assert reply["matched"] == []
        assert word in " ".join(reply["hints"])


def test_text_in_json_is_not_decoded_again(server):
    xpath = "/a = '東京'"
    for name in ("Shift_JIS", "UTF-16", "ISO-8859-1"):
        xml = f'<?xml version="1.0" encoding="{name}"?><a>東京</a>'
        assert server.made("/v1/match", xml=xml, xpath=xpath)["matched"]
    sent = '<?xml version="1.0" encoding="Shift_JIS"?><a>東京</a>'.encode("shift_jis")
    assert server.made("/v1/match", xml_base64=base64.b64encode(sent).decode(), xpath=xpath)[
        "matched"
    ]


def test_bad_dry_runs_are_refused(server):
    problem(server.post("/v1/match", json={"xml": "<a>", "xpath": "/a"}), 400)
    for body in ({"xml": "<a/>", "xpath": "/a["}, {"xpath": "/a"}, {"xml_base64": "?"}):
        problem(server.post("/v1/match", json=body), 422)
    for path in ("/v1/explain", "/v1/preview"):
        assert problem(server.post(path, json={"xpath": "/a[b >]"}), 422)["position"] == 6


def test_explain_names_the_triggers(server):
    reply = server.made("/v1/explain", xpath="/order[@id = '7' and total > 100]")
    assert not reply["every_message"]
    assert "7" in " ".join(reply["triggers"])


def test_preview_counts_and_samples_the_past(server):
    for message in (ORDER, SMALL_ORDER, ORDER):
        server.publish(message)
    reply = server.previewed(BIG, samples=1)
    assert (reply["matched"], reply["scanned"]) == (2, 3)
    assert [(item["offset"], item["value"]) for item in reply["samples"]] == [(2, ORDER.decode())]
    assert server.previewed(BIG, since="2999-01-01T00:00:00")["matched"] == 0

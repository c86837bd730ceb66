import base64
import gzip
import json

from tests.api.running import ORDER, SMALL_ORDER, problem

PATH = "/v1/messages"


def batch(count, end=b"</batch>"):
    return b"<batch>" + b"".join(b"<entry>%d</entry>" % n for n in range(count)) + end


def test_a_match_is_delivered_once_with_its_key_and_headers(server):
    server.subscribe(id="a")
    server.subscribe("//total[. > 10]", id="b")
    server.publish(SMALL_ORDER)
    reply = server.publish(key="kühl", header=["trace:a:b", "xpush-matches:forged"])
    assert reply == {"topic": "xml.in", "published": 1, "partition": 0, "offset": 1}
    [item] = server.records("big")
    assert (item["value"], item["key"]) == (ORDER.decode(), "kühl")
    assert set(item["headers"].pop("xpush-subscriptions").split(",")) == {"a", "b"}
    assert item["headers"] == {"trace": "a:b", "xpush-source": "xml.in:0:1", "xpush-matches": "2"}


def test_subscribers_get_the_senders_own_bytes(server):
    server.subscribe("/box[@item = 'café']")
    text = '<?xml version="1.0" encoding="{}"?><box item="café"/>'
    sent = [text.format(name).encode(name) for name in ("utf-16", "iso-8859-1", "cp037", "utf-32")]
    sent.append(b"\xef\xbb\xbf \r\n" + text.format("utf-16").encode() + b"\0")
    for message in sent:
        server.publish(message)
    *encoded, plain = server.records("big")
    assert [base64.b64decode(item["value_base64"]) for item in encoded] == sent[:-1]
    assert not any("value" in item for item in encoded)
    assert plain["value"].encode() == sent[-1]


def test_what_is_not_xml_is_refused_with_its_cause_and_not_stored(server):
    for body, cause in [
        (b"", "empty"),
        (b'{"total": 250}', "JSON"),
        (gzip.compress(ORDER), "gzip"),
        (b"\0\0\0\0\x07" + ORDER, "framing"),
        (b"<order>\n<total></order>", "line 2"),
        ("<box>café</box>".encode("cp1252"), "UTF-8"),
    ]:
        assert cause in problem(server.post(PATH, content=body), 400)["detail"]
    assert problem(server.post(PATH, content=ORDER, params={"topic": "big"}), 422)
    assert problem(server.post(PATH, content=ORDER, params={"header": "x"}), 422)
    assert server.records("xml.in") == []


def test_the_settings_for_reading_apply(start):
    server = start(fallback_encoding="cp1252", skip_framing=True)
    server.subscribe("/box = 'café'")
    server.publish("<box>café</box>".encode("cp1252"))
    server.publish(b"\0\0\0\0\x07" + "<box>café</box>".encode())
    assert len(server.records("big")) == 2


def test_a_message_is_bounded_however_it_is_sent(start):
    server = start(message_bytes=1000)
    fits, over = (b"<a>%s</a>" % (b"x" * (size - 7)) for size in (1000, 1001))
    zipped = {"Content-Encoding": "gzip"}
    for response in (
        server.post(PATH, content=over),
        server.post(PATH, content=iter([over[:600], over[600:]])),
        server.post(PATH, content=gzip.compress(over), headers=zipped),
    ):
        assert "message_bytes" in problem(response, 413)["detail"]
    problem(server.post(PATH, content=gzip.compress(fits)[:-9], headers=zipped), 400)
    assert server.post(PATH, content=gzip.compress(fits), headers=zipped).status_code == 202
    assert server.values("xml.in") == [fits]


def test_a_split_file_may_pass_every_limit_on_size(start):
    server = start(message_bytes=1000, request_bytes=1000)
    expected = [b"<entry>%d</entry>" % n for n in range(5000)]
    whole = batch(5000)
    pieces = (whole[start : start + 999] for start in range(0, len(whole), 999))
    assert server.publish(pieces, split="//entry")["published"] == 5000
    assert server.publish(gzip.compress(whole), split="//entry")["offset"] == 9999
    assert server.values("xml.in") == expected * 2


def test_fragments_keep_their_namespaces(server):
    server.subscribe("/s:entry/@m:n = 2", namespaces={"s": "urn:s", "m": "urn:m"})
    whole = b'<all xmlns="urn:s" xmlns:x="urn:m"><entry x:n="1"/><entry x:n="2"/></all>'
    reply = server.publish(whole, split="//p:entry", namespaces=json.dumps({"p": "urn:s"}), key="k")
    assert reply["published"] == 2
    assert [item["key"] for item in server.records("big")] == ["k"]
    assert server.publish(whole, split="//entry")["published"] == 0


def test_a_split_that_fails_midway_says_how_many_are_stored(start):
    server = start(message_bytes=1000)
    stored = 0
    for end, status in [
        (b"<entry></batch>", 400),
        (b"", 400),
        (b"<entry>%s</entry><entry/></batch>" % (b"x" * 1000), 413),
    ]:
        response = server.post(PATH, content=batch(3000, end), params={"split": "//entry"})
        assert problem(response, status)["published"] == 3000
        stored += 3000
        assert len(server.records("xml.in")) == stored


def test_a_bad_split_is_refused_before_anything_is_read(server):
    for query, field in [
        ({"split": "//entry["}, "split"),
        ({"split": "count(//entry)"}, "split"),
        ({"split": "//entry", "namespaces": "p=urn:x"}, "namespaces"),
    ]:
        assert problem(server.post(PATH, content=batch(1), params=query), 422)["field"] == field

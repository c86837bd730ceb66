import base64
import gzip
import json
import zlib

import pytest

from tests.api.running import ORDER, SMALL_ORDER, problem
from tests.xml.as_sent import AS_LATIN2, LATIN2, LODZ, READ, REFUSED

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


def stored(server, topic="xml.in"):
    items = server.records(topic)
    return [
        base64.b64decode(item["value_base64"]) if "value_base64" in item else item["value"].encode()
        for item in items
    ]


def raw_deflate(data):
    return zlib.compress(data, wbits=-15)


@pytest.mark.parametrize("query", [{}, {"many": True}, {"split": "/*"}])
def test_each_content_encoding_is_unpacked_within_the_limit(start, query):
    server = start(message_bytes=1000)
    codings = [("GZip", gzip.compress), ("x-gzip", gzip.compress), ("identity", bytes)]
    codings += [("Deflate", zlib.compress), ("deflate, identity", raw_deflate)]
    for name, pack in codings:
        sending = {"params": query, "headers": {"Content-Encoding": name}}
        assert server.post(PATH, content=pack(ORDER), **sending).status_code == 202
        problem(server.post(PATH, content=pack(b"<a>%b</a>" % (b" " * 1000)), **sending), 413)
        problem(server.post(PATH, content=pack(ORDER)[:12], **sending), 400)
    for name in ("br", "gzip, gzip"):
        response = server.post(
            PATH, content=ORDER, params=query, headers={"Content-Encoding": name}
        )
        assert name in problem(response, 415)["detail"]
    assert stored(server) == [ORDER] * len(codings)


def test_messages_are_checked_under_their_content_type_and_stored_with_it(server):
    plain = [sent for sent in READ if not sent.settings]
    for sent in [*plain, *(sent for sent in REFUSED if not sent.settings)]:
        headers = {"Content-Type": sent.content_type} if sent.content_type else {}
        response = server.post(PATH, content=sent.data, headers=headers)
        if sent.refused:
            assert sent.read in problem(response, 400)["detail"]
    assert stored(server) == [sent.data for sent in plain]
    types = [item["headers"].get("content-type") for item in server.records("xml.in")]
    assert types == [sent.content_type for sent in plain]


def test_which_content_type_is_stored(server):
    default = {"Content-Type": "application/x-www-form-urlencoded"}
    server.post(PATH, content=ORDER, headers=default)
    own = {"header": f"Content-Type:{AS_LATIN2}"}
    server.post(PATH, content=LATIN2, params=own, headers={"Content-Type": "text/xml"})
    assert [item["headers"] for item in server.records("xml.in")] == [
        {},
        {"Content-Type": AS_LATIN2},
    ]


def test_a_split_is_read_by_its_charset_and_stored_as_utf_8(start):
    server = start(fallback_encoding="windows-1252", html_entities=True)
    body = b"<all>%b<to>&euro;<![CDATA[<]]></to></all>" % LATIN2
    server.post(PATH, content=body, params={"split": "//to"}, headers={"Content-Type": AS_LATIN2})
    items = server.records("xml.in")
    assert [item["value"] for item in items] == [LODZ, "<to>€<![CDATA[<]]></to>"]
    assert items[0]["headers"] == {"content-type": "application/xml; charset=utf-8"}


def test_a_split_record_can_be_routed_by_its_files_header(server):
    server.subscribe("/all[from = 'A']/entry[. > 1]")
    server.publish(
        b"<all><from>A</from><entry>1</entry><entry>2</entry></all>", split="//entry", envelope=True
    )
    assert server.values("big") == [b"<all><from>A</from><entry>2</entry></all>"]
    assert problem(server.post(PATH, content=ORDER, params={"envelope": True}), 422)


def test_many_documents_are_each_published_up_to_a_bad_one(start):
    server = start(message_bytes=1000)
    documents = [b"<?xml version='1.0'?><n>%d</n>" % n for n in range(3000)]
    body = b"\n".join(documents)
    assert "one document" in problem(server.post(PATH, content=b"<a/><a/>"), 400)["detail"]
    assert server.publish(gzip.compress(body), many=True)["published"] == 3000
    refusal = problem(server.post(PATH, content=body + b"<n>&</n><n/>", params={"many": True}), 400)
    assert refusal["published"] == 3000
    assert refusal["detail"].startswith("document 3001: ")
    assert stored(server) == documents * 2
    assert server.publish(batch(2) * 3, many=True, split="//entry")["published"] == 6


def test_keys_and_headers_keep_the_bytes_that_were_sent(server):
    for query in ("key=%FF%FE&header=n:%FF", "key=%FE%FF&header=n:a+%C3%A9"):
        assert server.post(f"{PATH}?{query}", content=ORDER).status_code == 202
    first, second = server.records("xml.in")
    assert [base64.b64decode(each["key_base64"]) for each in (first, second)] == [
        b"\xff\xfe",
        b"\xfe\xff",
    ]
    assert base64.b64decode(first["headers_base64"]["n"]) == b"\xff"
    assert second["headers"] == {"n": "a é"}
    assert problem(server.post(f"{PATH}?header=%FF:a", content=ORDER), 422)["field"] == "header"


@pytest.mark.parametrize(
    ("query", "count"), [({}, 1), ({"many": True}, 1), ({"split": "//entry"}, 2500)]
)
def test_a_repeat_under_an_idempotency_key_stores_nothing(server, query, count):
    def post(body, key="k", **headers):
        headers["Idempotency-Key"] = key
        return server.post(PATH, content=body, params=query, headers=headers)

    body = batch(2500)
    first, repeat = post(body), post(gzip.compress(body), **{"Content-Encoding": "gzip"})
    assert first.json() == repeat.json()
    assert first.json()["published"] == count
    assert [each.headers.get("Idempotent-Replayed") for each in (first, repeat)] == [None, "true"]
    for other in (batch(2499), batch(2501)):
        refusal = problem(post(other), 422)
        assert (refusal["field"], refusal.get("published")) == ("Idempotency-Key", None)
    assert problem(post(body, key=""), 422)["field"] == "Idempotency-Key"
    assert len(server.records("xml.in")) == count


def test_a_refused_file_goes_on_under_its_key_once_it_is_mended(server):
    sending = {"params": {"many": True}, "headers": {"Idempotency-Key": "k"}}
    assert problem(server.post(PATH, content=b"<a/><b>&</b>", **sending), 400)["published"] == 1
    assert server.post(PATH, content=b"<a/><b/>", **sending).json()["published"] == 2
    assert stored(server) == [b"<a/>", b"<b/>"]

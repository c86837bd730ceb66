import gzip
import json
import socket
from pathlib import Path

import pytest

from tests.api.running import ADMIN_KEY, BIG


def test_subscribe_list_and_unsubscribe(xpush, remote):
    assert xpush("subscribe", BIG, "big", "--id", "größe?") == (0, "größe?\n", "")
    assert "exists" in xpush("subscribe", BIG, "big", "--id", "größe?").complaint()
    assert xpush("subscribe", "/a[@b = c]", "odd", "--id", "größe?", "--replace").err.startswith(
        "warning"
    )
    heading, row = xpush("subscriptions").out.splitlines()
    assert row.split()[:4] == ["größe?", "odd", "active", "0"]
    assert row.index("/a[@b = c]") == heading.index("FILTER")
    assert "character" in xpush("subscribe", "/a[", "t").complaint()
    result = xpush("unsubscribe", "absent", "größe?")
    assert "'absent'" in result.complaint() and result.out == "removed 1 subscription\n"
    assert xpush("subscriptions", "--json").json() == [[]]


def test_users_text_cannot_steer_a_terminal(xpush, remote):
    remote.subscribe("/a[. = '\x9b2J\u202e\n']")
    assert xpush("subscriptions").out.splitlines()[1].endswith(r"/a[. = '\x9b2J\u202e\n']")


def test_what_is_exported_imports_the_same(xpush, remote):
    options = ["--ns", "=urn:a=b", "--ordered", "--select", "//b", "--source", "xml.in"]
    [made] = xpush("subscribe", "/a[b = 'é' and c]", "t", *options, "--json").json()
    assert made["namespaces"] == {"": "urn:a=b"}
    remote.post("/v1/subscriptions/bulk", json=[{"xpath": BIG, "topic": "t", "owner": "o"}] * 2100)
    assert xpush("subscriptions", "--export", "all.json").code == 0
    exported = Path("all.json").read_text()
    assert len(json.loads(exported)) == 2101
    xpush("unsubscribe", made["id"])
    assert xpush("subscriptions", "--import", "all.json").out == "created 1, replaced 2,100\n"
    assert xpush("subscriptions", "--export", "-").out == exported
    assert len(xpush("subscriptions", "--json", "--limit", 3).json()[0]) == 3


def test_files_import_as_editors_save_them(xpush, remote):
    item = {"id": "café", "xpath": "/box[@item = 'café']", "topic": "t"}
    line = json.dumps(item, ensure_ascii=False)
    texts = [
        json.dumps([item], ensure_ascii=False, indent=2),
        f"{line}\n\n",
        f'{{"items": [{line}], "next": null}}',
        f"# A comment\n\ncafé\t{item['xpath']}  \n\x1a",
    ]
    for text in texts:
        windows = text.replace("\n", "\r\n")
        saved = [windows.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")]
        for data in [*saved, gzip.compress(text.replace("\n", "\r").encode())]:
            assert xpush("subscriptions", "--import", "-", "--topic", "t", stdin=data).code == 0
            assert item.items() <= remote.get("/v1/subscriptions/café").json().items()
            remote.delete("/v1/subscriptions/café")
    Path("ansi.json").write_bytes(texts[0].encode("cp1252"))
    complaint = xpush("subscriptions", "--import", "ansi.json").complaint()
    assert "line 3" in complaint and "--encoding cp1252" in complaint
    xpush("subscriptions", "--import", "ansi.json", "--encoding", "cp1252")
    assert remote.get("/v1/subscriptions/café").json()["xpath"] == item["xpath"]


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ('[{"xpath": "/a"}, {"id": "b", "xpath": "/b["}]', "subscription 2 (b): "),
        ('[{"xpath": "/a"},\n]', "line 2, column 1"),
        ("/a\n\n/b[\n", "line 3: "),
    ],
)
def test_a_bad_file_is_refused_by_place_and_imports_nothing(xpush, remote, text, place):
    result = xpush("subscriptions", "--import", "-", "--topic", "t", stdin=text.encode())
    assert place in result.complaint()
    assert remote.get("/v1/subscriptions").json()["total"] == 0


def test_a_broker_that_is_not_there_is_one_line(xpush):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        complaint = xpush("subscriptions", "--url", f"http://me:sesame@{address}").complaint()
    assert address in complaint and "xpush serve" in complaint and "sesame" not in complaint


def test_keys_are_issued_used_and_revoked(xpush, guarded, monkeypatch):
    monkeypatch.setenv("XPUSH_URL", guarded.url)
    assert "--api-key" in xpush("subscriptions").complaint()
    monkeypatch.setenv("XPUSH_ADMIN_KEY", ADMIN_KEY)
    key = xpush("keys", "issue", "billing", "--role", "subscriber", "--quota", 1).out.strip()
    assert xpush("subscribe", BIG, "billing.big", "--api-key", key).code == 0
    assert "quota" in xpush("subscribe", BIG, "billing.big", "--api-key", key).complaint()
    key_id, *grant = xpush("keys", "list").out.splitlines()[1].split()
    assert grant[:4] == ["billing", "subscriber", "billing.", "xml.in"]
    assert xpush("keys", "revoke", key_id).code == 0
    assert "revoked" in xpush("subscriptions", "--api-key", key).complaint()

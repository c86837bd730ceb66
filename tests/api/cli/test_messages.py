import gzip
import subprocess
import threading
from pathlib import Path

from tests.api.processes import XPUSH, environment
from tests.api.running import BIG, ORDER, SMALL_ORDER


def test_publish_takes_files_folders_gzip_and_standard_input(xpush, remote):
    Path("inbox/deep").mkdir(parents=True)
    Path("inbox/a.XML").write_bytes(b"<a/>")
    Path("inbox/deep/b.xml.gz").write_bytes(gzip.compress(b"<b/>"))
    Path("inbox/notes.txt").write_text("not a message")
    Path("c.dat").write_bytes(b"<c/>")
    result = xpush("publish", "inbox", "c.dat", "-", "--key", "k", stdin=gzip.compress(b"<d/>"))
    assert (result.code, result.out) == (0, "published 4 messages\n")
    assert "skipped 1 file" in result.err
    assert xpush("publish", "--json", stdin=b"<e/>").json() == [{"published": 1, "refused": 0}]
    assert remote.values("xml.in") == [b"<a/>", b"<b/>", b"<c/>", b"<d/>", b"<e/>"]


def test_a_bad_file_is_reported_and_a_missing_one_stops_all(xpush, remote):
    Path("bad.xml").write_bytes(b"<a>")
    Path("good.xml").write_bytes(ORDER)
    assert "absent.xml: no such file" in xpush("publish", "good.xml", "absent.xml").complaint()
    result = xpush("publish", "bad.xml", "good.xml")
    assert "bad.xml: " in result.complaint()
    assert result.out == "published 1 message; refused 1 file\n"
    assert remote.values("xml.in") == [ORDER]


def test_split_streams_a_file_and_counts_what_came_before_a_fault(xpush, remote):
    entries = b'<all xmlns="urn:s">' + b"<entry>%s</entry>" % (b"x" * 5000) * 1000
    Path("whole.xml.gz").write_bytes(gzip.compress(entries + b"</all>"))
    Path("torn.xml").write_bytes(entries + b"<entry></all>" + b" " * 4_000_000)
    split = ["publish", "--split", "//entry", "--ns", "=urn:s"]
    assert xpush(*split, "whole.xml.gz") == (0, "published 1,000 messages\n", "")
    result = xpush(*split, "torn.xml")
    assert "torn.xml" in result.complaint() and "published 1,000 messages" in result.out
    assert len(remote.records("xml.in")) == 2000
    assert "selected nothing" in xpush("publish", "--split", "//entry", "whole.xml.gz").err


def test_publish_waits_out_the_rate_limit(xpush, guarded):
    key = guarded.made("/v1/keys", 201, name="slow", role="publisher", rate_limit=2)["key"]
    Path("a.xml").write_bytes(ORDER)
    assert xpush("publish", *["a.xml"] * 6, "--url", guarded.url, "--api-key", key).code == 0
    assert guarded.values("xml.in") == [ORDER] * 6


def test_tail_prints_the_end_or_all_or_follows(xpush, remote):
    for number in range(12):
        remote.publish(b"<n>%d</n>" % number, key=f"k{number}")
    assert xpush("tail", "xml.in", "--values").out.split() == [f"<n>{n}</n>" for n in range(2, 12)]
    assert [item["offset"] for item in xpush("tail", "xml.in", "--all", "--json").json()] == [
        *range(12)
    ]
    heading, value = xpush("tail", "xml.in", "-n", 1).out.splitlines()
    assert "xml.in:0:11" in heading and "k11" in heading and value == "<n>11</n>"
    later = threading.Timer(0.2, remote.publish, [b"<later/>"])
    later.start()
    result = xpush("tail", "xml.in", "--all", "--follow", "--limit", 13, "--values")
    later.join()
    assert result.out.split()[-1] == "<later/>"
    assert "nowhere" in xpush("tail", "nowhere").complaint()


def test_preview_then_replay(xpush, remote):
    for message in (ORDER, SMALL_ORDER, ORDER):
        remote.publish(message)
    remote.settle()
    result = xpush("preview", BIG, "--since", "1h")
    assert result.out.startswith("matched 2 of 3 messages\n") and ORDER.decode() in result.out
    assert xpush("preview", "/invoice", "--json").json()[0]["matched"] == 0
    remote.subscribe(id="big")
    assert xpush("replay", "big") == (0, "done: delivered 2 from 3 messages\n", "")
    assert remote.values("big") == [ORDER, ORDER]
    job = xpush("replay", "--dead-letters", "--no-wait").out.strip()
    assert job in xpush("jobs").out
    assert xpush("jobs", "--cancel", job, "--json").json()[0][0]["state"] != "running"
    assert "nobody" in xpush("replay", "nobody").complaint()


def test_what_tail_prints_can_be_selected_from_and_published_again(xpush, remote):
    log = b"<?xml version='1.0'?><a><h/><b>1</b></a>\n<a><h/><b>2</b></a>\n"
    assert xpush("publish", "--many", stdin=log).out == "published 2 messages\n"
    printed = xpush("tail", "xml.in", "--values").out.encode()
    assert printed == log
    assert xpush("select", "string(//b)", stdin=printed).out == "1\n2\n"
    xpush("publish", "--many", "--split", "//b", "--envelope", stdin=printed)
    assert remote.values("xml.in")[2:] == [b"<a><h/><b>%d</b></a>" % n for n in (1, 2)]


def test_publish_sends_the_content_type_and_a_binary_key(xpush, remote):
    arguments = ["--content-type", "text/xml; charset=latin2", "--key", "\udcff\udcfe"]
    assert xpush("publish", *arguments, stdin="<a>Ł</a>".encode("latin2")).code == 0
    [item] = remote.records("xml.in")
    assert (item["key_base64"], item["headers"]) == ("//4=", {"content-type": arguments[1]})


def test_values_that_are_not_utf_8_go_through_a_pipe_as_they_were_sent(xpush, remote):
    names = ("latin1", "utf-16", "utf-8", "utf-32", "cp850")
    for name in names:
        remote.publish(f"<?xml version='1.0' encoding='{name}'?><a>é</a>".encode(name))
    command = [*XPUSH, "tail", "xml.in", "--values", "--url", str(remote.base_url)]
    printed = subprocess.run(command, env=environment(), capture_output=True, check=True).stdout
    assert xpush("select", "string(/a)", stdin=printed).out == "é\n" * len(names)
